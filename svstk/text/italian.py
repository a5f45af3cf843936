"""Italian as it is sung. An e or o is open only where the spelling shows it."""

import re

from svstk.text.spelling import Rules, Spoken, Written, evidence_of, to_syllables, without_accents

_COMMON = (
    "il lo la i gli le un una uno di da del della dal nel nella al alla sul col con per tra fra che chi non più mi ti "
    "si ci vi io tu lei noi voi mio mia miei tuo tua suo sua è sei son sono ho ha e ed o ma se come quando dove "
    "perché così già mai sempre ancor ancora ogni questo questa quel quella tutto tutti amor amore cor core cuore ben "
    "bene bel bella caro cara dolce cielo ciel notte sole occhi vita morir senza me te ah oh ne pur poi qui sì fa va "
    "anima pietà"
)
_TYPICAL = (
    r"[àèìòù]$|cch|ggi|cci|zz|gli|zion|uo[cmnrv]|^(?:ch|dell|nell|all|quest|com|d|l|m|s|t|v)'|(tt|ll|ss|nn|cc)[aeio]$"
)
_IMPOSSIBLE = r"[kwxyäöüßñâêîôûçœæ]|th|sh|ph|ou|oo|ee|[bcdfghpqstvz]$|sch(?![ei])|ae$|[au]m$|ct|^h(?![aoi]$|a[in])"
_RULES = Rules("""
# Palatal sounds: figlio, ogni, lascia, braccio, cielo, raggio, gente
'>  (?<=V)gli(?=V)>ʎ_ʎ  gli(?=V)>ʎ  gl(?=i)>ʎ  gn>ɲ  sci(?=V)>ʃ  sc(?='?[eièéì])>ʃ  cci(?=V)>ʔ_tʃ  cc(?=[eièéì])>ʔ_tʃ
ci(?=V)>tʃ  c(?='?[eièéì])>tʃ  ggi(?=V)>d_dʒ  gg(?=[eièéì])>d_dʒ  gi(?=V)>dʒ  g(?=[eièéì])>dʒ
# Hard c and g, and the closure of a double stop: acqua, occhi, sangue, notte
cq(?=u)>ʔ_k  cch?>ʔ_k  ch?>k  gh?>g  (?<=q)u>w  (?<=ng)u(?=V)>w  q>k  h>  pp>ʔ_p  tt>ʔ_t
# Voiced and voiceless z and s: mezzo, bellezza, rosa, sdegno
(?:(?<=me)|(?<=^a)|(?<=^re)|(?<=ori))zz>d_dz  zz>ʔ_ts  ^z>dz  z>ts  (?<=V)s(?='?V)>z  s(?=[bdglmnrv])>z
# Ancora; a rolled r, and a tapped one between vowels
n(?=[cg][aouhlr]|q)>ŋ  rr>r_r  (?<=V)r(?='?V)>ɾ  (?<=[ptcbdgf])r>ɾ  r>r
# Vowels: open in piede and cuore
(?<=[^cg]i)e(?=.)>ɛ  (?<=u)o>ɔ  è>ɛ  ò>ɔ  [aà]>a  [eé]>e  [iìy]>i  [oó]>o  [uù]>u  j>j  k>k  w>v  x>k_s  b>b  d>d  f>f
l>l  m>m  n>n  p>p  s>s  t>t  v>v
""")
_STRESSED = r"[ìù]|^(?:[^aeiou]*|.*')(?<![cgq])([iu])[aeio]$|^[^aeiou]*(?<!q)(u)i$"  # as in mio, tua and lui


def evidence(word: str) -> float:
    return evidence_of(word, _COMMON, _TYPICAL, _IMPOSSIBLE)


def pronounce(word: Written) -> Spoken | None:
    text = without_accents(word.text, "àèéìòóù")
    sounds = _RULES.sounds(text, word.borders)
    stressed = [match.start(match.lastindex or 0) for match in re.finditer(_STRESSED, text)]
    return None if sounds is None else to_syllables(sounds, word, "it", stressed)
