"""Church Latin, in the Italian manner."""

from svstk.text.spelling import Rules, Spoken, Written, evidence_of, to_syllables, without_accents

_COMMON = (
    "et in est ad cum qui quae quod quia non sed ut ab ex pro per de te tu me nos nobis tibi mihi tuum tua tuae tui "
    "meum mea meus ejus eius deus dei deo deum dominus domine domini domino dominum sanctus sancta sancte sancto "
    "spiritus ave maria gratia plena agnus miserere gloria excelsis kyrie eleison christe jesu iesu amen alleluia "
    "pacem dona requiem mater pater filius terra caeli coeli mundi peccata tollis benedictus hosanna sunt es ora "
    "corpus verum salve regina"
)
_TYPICAL = r"(us|um|orum|arum|ibus|ae|æ|[ae]m|tur|it|unt|tis|mus|ii|xit)$|ae|ct[aiou]|^ex[cps]"
_IMPOSSIBLE = r"[wäöüßñàèìòùâêîôûç']|k(?!y)|sh|ou|oo|ee|sch|zz|cch|gli|[fghpvyz]$|ck|tz|ei[nt]|ie[dr]"
_RULES = Rules("""
# Caeli, laudate, mihi, nihil
'>  (?:ae|oe|æ|œ)>ɛ  au>aʊ  (?<=mi)h(?=i)>k  (?<=ni)h(?=il)>k
# Before e and i: excelsis, ascendit, ecce, pacem, regina; then agnus, Christe
xc(?=[eiyæœ]|[ao]e)>k_ʃ  sc(?=[eiyæœ]|[ao]e)>ʃ  cc(?=[eiyæœ]|[ao]e)>ʔ_tʃ  c(?=[eiyæœ]|[ao]e)>tʃ  g(?=[eiyæœ]|[ao]e)>dʒ
gn>ɲ  cch?>ʔ_k  ch?>k  ph>f  th>t  h>
# Gratia, tollis, qui, sanguis, Iesu, alleluia
(?<=[^stx])t(?=iV)>ts  tt>ʔ_t  pp>ʔ_p  qu>k_w  (?<=n)gu(?=V)>g_w  ^i(?=[aeou])>j  (?<=V)i(?=[aou])>j  j>j
# Exaudi, pax, miserere, sanctus, gloria
(?<=^e)x(?=V)>g_z  x>k_s  (?<=V)s(?=V)>z  z>dz  n(?=c[^eiy]|q|gu)>ŋ  (?<=V)r(?=V)>ɾ  (?<=[ptcbdgf])r>ɾ  r>r
# The rest
a>a  [eë]>ɛ  [iy]>i  o>ɔ  u>u  b>b  d>d  f>f  g>g  k>k  l>l  m>m  n>n  p>p  s>s  t>t  [vw]>v
""")


def evidence(word: str) -> float:
    return evidence_of(without_accents(word), _COMMON, _TYPICAL, _IMPOSSIBLE if word.isascii() else "[äöüßñçàèìòùêô']")


def pronounce(word: Written) -> Spoken | None:
    """Every vowel is a syllable, unless the score puts two on one note."""
    sounds = _RULES.sounds(without_accents(word.text, "ë"), word.borders)
    every_place = range(len(word.text)) if len(word.pieces) == 1 else ()
    return None if sounds is None else to_syllables(sounds, word, "la", every_place)
