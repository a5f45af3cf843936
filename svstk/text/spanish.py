"""Spanish, with c and z sung as s, as most of its speakers have them."""

from svstk.text.spelling import Rules, Spoken, Written, evidence_of, to_syllables, without_accents

_COMMON = (
    "el la los las un una unos de del al en con por para sin que qué y no ni me te se mi mis tu tus su sus yo tú él "
    "ella es eres soy está estoy hay ha he pero si sí como cuando donde porque más muy ya siempre nunca todo toda "
    "este esta amor corazón vida noche ojos cielo alma quiero tengo lo le nos mí ti a o ay tan así bien luna sol mar "
    "día niño"
)
_TYPICAL = r"[ñáíóú]|ue[^s]|[^q]ue|(os|ad[oa]s?|ión|dad)$|^ll|ie[nr]t?[oa]|j[aou]"
_IMPOSSIBLE = r"[kwäößàèìòùâêîôûçœæ']|th|sh|ph|ou|oo|sch|ss|tt|mm|pp|ff|zz|gn[oe]|[bcfghmptv]$|^s[ptc]|ae$"
_RULES = Rules("""
# Noche, llorar, niño, que, guerra, cielo, gente
'>  ch>tʃ  ll>ʎ  ñ>ɲ  qu(?=[eiéí])>k  gu(?=[eiéí])>g  ü>w  c(?=[eiéí])>s  g(?=[eiéí])>x  j>x  [cqk]>k  [zs]>s  h>
x>k_s
# A rolled r in perro, rosa and honra; then yo, enviar, tengo, nada
rr>r  ^r>r  (?<=[lns])r>r  r>ɾ  y(?=V)>j  n(?=[bvp])>m  n(?=[cg][aoulr]|[qj])>ŋ  (?<=V)d(?=V|r|$)>ð  d>d  [bv]>b  g>g
w>w
# The rest
[aá]>a  [eé]>e  [iíy]>i  [oó]>o  [uú]>u  f>f  l>l  m>m  n>n  p>p  t>t
""")


def evidence(word: str) -> float:
    return evidence_of(word, _COMMON, _TYPICAL, _IMPOSSIBLE)


def pronounce(word: Written) -> Spoken | None:
    text = without_accents(word.text, "áéíóúüñ")
    sounds = _RULES.sounds(text, word.borders)
    stressed = [place for place, letter in enumerate(text) if letter in "íú"]
    return None if sounds is None else to_syllables(sounds, word, "es", stressed)
