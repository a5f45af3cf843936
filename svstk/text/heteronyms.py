"""English words that are spelled alike and sung apart, told apart by the words around them."""

from dataclasses import dataclass

# Each word as a noun or an adjective, and as a verb. A star marks the one that songs mostly mean.
_TABLE = """
tear *T_IH1_R T_EH1_R; tears *T_IH1_R_Z T_EH1_R_Z; wind *W_IH1_N_D W_AY1_N_D; winds *W_IH1_N_D_Z W_AY1_N_D_Z;
live L_AY1_V *L_IH1_V; lives L_AY1_V_Z *L_IH1_V_Z; close K_L_OW1_S *K_L_OW1_Z; bow B_OW1 *B_AW1; bows B_OW1_Z *B_AW1_Z;
lead L_EH1_D *L_IY1_D; read R_EH1_D *R_IY1_D; wound *W_UW1_N_D W_AW1_N_D; dove *D_AH1_V D_OW1_V; use Y_UW1_S *Y_UW1_Z;
house *HH_AW1_S HH_AW1_Z; sow S_AW1 *S_OW1; desert *D_EH1_Z_ER0_T D_IH0_Z_ER1_T; present *P_R_EH1_Z_AH0_N_T
P_R_IH0_Z_EH1_N_T; excuse *IH0_K_S_K_Y_UW1_S IH0_K_S_K_Y_UW1_Z; abuse *AH0_B_Y_UW1_S AH0_B_Y_UW1_Z;
record *R_EH1_K_ER0_D R_IH0_K_AO1_R_D; refuse R_EH1_F_Y_UW2_S *R_IH0_F_Y_UW1_Z; rebel *R_EH1_B_AH0_L R_IH0_B_EH1_L;
object *AA1_B_JH_EH0_K_T AH0_B_JH_EH1_K_T; entrance *EH1_N_T_R_AH0_N_S IH0_N_T_R_AE1_N_S
"""
# Words of which CMUdict lists the rarer reading first.
_SETTLED = {
    "winding": "W AY1 N D IH0 NG", "bowed": "B AW1 D", "bowing": "B AW1 IH0 NG", "lived": "L IH1 V D",
    "bass": "B EY1 S", "tearing": "T EH1 R IH0 NG", "leading": "L IY1 D IH0 NG", "reading": "R IY1 D IH0 NG",
    "wounds": "W UW1 N D Z", "content": "K AH0 N T EH1 N T", "minute": "M IH1 N AH0 T", "closer": "K L OW1 S ER0",
    "does": "D AH1 Z", "used": "Y UW1 Z D", "sowing": "S OW1 IH0 NG", "us": "AH1 S",
}  # fmt: skip
_BEFORE_NOUNS = (
    "the a an my your his her our their its thy thine mine this these those no each every of with in on by from"
)
_BEFORE_VERBS = (
    "to i you we they thou ye who will shall can may must would could should might do don't didn't can't cannot won't "
    "not never i'll we'll you'll they'll i'd gonna wanna let's please"
)
_THIRD_PERSONS = "he she it who that love"
_OBJECTS = "me us him them it the my your his our their thy thine up down apart away out"
_PERFECT = "have has had i've we've you've they've was were been"
_AS_ADJECTIVE = {"close": ("so too very as how stay come hold held me you thee is be", "to by beside behind enough")}
_READINGS = {
    word: [reading.replace("_", " ") for reading in readings]
    for word, *readings in (entry.split() for entry in _TABLE.split(";"))
}


@dataclass(frozen=True)
class Choice:
    reading: str  # ARPAbet
    other: str | None = None  # the other reading, where the words around it do not decide


def choose_reading(before: str, word: str, after: str) -> Choice | None:
    """All three in lower case; "" across punctuation or a rest. None for a word with one reading."""
    if word == "the" and after[:1] in tuple("aeio") and after not in ("one", "once"):
        return Choice("DH IY0")
    if word in _SETTLED:
        return Choice(_SETTLED[word])
    if word not in _READINGS:
        return None
    noun, verb = _READINGS[word]
    is_verb = _is_verb(before, word, after)
    if is_verb is None:
        usual, other = (noun, verb) if noun.startswith("*") else (verb, noun)
        return Choice(usual.lstrip("*"), other)
    return Choice((verb if is_verb else noun).lstrip("*"))


def _is_verb(before: str, word: str, after: str) -> bool | None:
    if word == "read":  # its other reading is the past
        return False if before in _PERFECT.split() else True if before in _BEFORE_VERBS.split()[:1] else None
    if word in ("wound", "dove"):  # and theirs is the past of another verb
        return True if after in ("round", "around", "up", "about") and before not in _BEFORE_NOUNS.split() else None
    if word in _AS_ADJECTIVE:
        words_before, words_after = _AS_ADJECTIVE[word]
        if after in words_after.split() or (before in words_before.split() and after not in _OBJECTS.split()):
            return False
    if before in _BEFORE_NOUNS.split():
        return False
    subjects = _THIRD_PERSONS if word.endswith("s") else _BEFORE_VERBS
    if before in subjects.split() or (not word.endswith("s") and after in _OBJECTS.split()[:5] + ["apart"]):
        return True
    return None
