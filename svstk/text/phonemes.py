"""The one phoneme set: Mandarin initials and full finals, Japanese, English, and the sounds of five more languages.

A phoneme's position in PHONEMES is its id in stored tokens and weights, so new ones go at the end. German, Italian,
Spanish, French and Latin share one inventory: `de_a` and `it_a` are two names for the id of `ipa_a`.
"""

from dataclasses import dataclass, field

UNKNOWN = "?"
SILENCE = "SP"
BREATH = "AP"
PAUSES = (SILENCE, BREATH)
HUM = "HUM"  # a note sung with closed lips. In a lyric it is named for the lyric's language, as in `en_hum`
LANGUAGES = {
    "zh": "Mandarin",
    "ja": "Japanese",
    "en": "English",
    "de": "German",
    "it": "Italian",
    "es": "Spanish",
    "fr": "French",
    "la": "Latin",
    "yue": "Cantonese",
}
IPA = "ipa"
IPA_LANGUAGES = ("de", "it", "es", "fr", "la")

# `name=first.main.last` gives the sounds that a phoneme starts on, holds and ends on. Languages share the sounds,
# which lets a network sing a phoneme that was rare in its corpus.
_CONSONANTS = {
    "zh": "b=p p=p.h.h m f d=t t=t.h.h n l g=k k=k.h.h h j=t.x.x q=t.x.h x zh=t.sh.sh ch=t.sh.h sh r z=t.s.s c=t.s.h s",
    "ja": "k g s sh=x z j=d.x.x t ch=t.x.x ts=t.s.s d n h f b p m y r=l w v ky=k.k.y gy=g.g.y ny=n.n.y hy=h.x.y "
    "by=b.b.y py=p.p.y my=m.m.y ry=l.l.y cl",
    "en": "b ch=t.sh.sh d dh f g hh=h jh=d.sh.sh k=k.h.h l m n ng p=p.h.h r s sh t=t.h.h th v w y z zh=sh",
}
_VOWELS = {
    "zh": "a o e=@ i u v=ü ii=ɨ iii=ɨ.ɨ.r er=@.@.r ai=a.a.i ei=e.e.i ao=a.a.u ou=o.o.u an=a.a.n en=@.@.n ang=a.a.ng "
    "eng=@.@.ng ong=o.o.ng ia=y.a.a ie=y.e.e io=y.o.o iao=y.a.u iou=y.o.u ian=y.e.n in=i.i.n iang=y.a.ng ing=i.i.ng "
    "iong=y.o.ng ua=w.a.a uo=w.o.o uai=w.a.i uei=w.e.i uan=w.a.n uen=w.@.n uang=w.a.ng ueng=w.@.ng ve=ü.e.e "
    "van=ü.e.n vn=ü.ü.n",
    "ja": "a i u e o N=n.ng.ng",
    "en": "aa=a ae=æ ah=ʌ ax=@ ao=o aw=a.a.u ay=a.a.i eh=e er=@.r.r ey=e.e.i ih=ɪ iy=i ow=o.o.u oy=o.o.i uh=ʊ uw=u",
}
_IPA_CONSONANTS = (
    "p t k pʰ=p.h.h tʰ=t.h.h kʰ=k.h.h b d g f v θ=th ð=dh s z ʃ=sh ʒ=z.sh.sh ç=x x=h h ts=t.s.s dz=d.z.z tʃ=t.sh.sh "
    "dʒ=d.sh.sh m n ɲ=n.n.y ŋ=ng l ʎ=l.l.y r=r.r.l ɾ=l ʁ=r j=y w ɥ=y.ü.ü ʔ=cl"
)
_IPA_VOWELS = "a e ɛ=e i ɪ o ɔ=o u ʊ y=ü ø=ü œ=@ ə=@ ɐ=ʌ ɑ̃=a ɛ̃=æ ɔ̃=o aɪ=a.a.i aʊ=a.a.u ɔʏ=o.o.i"
# No base sings Cantonese. To be timed and aligned, each of its phonemes goes by the nearest of the others.
_CANTONESE = (
    "b=zh_b p=zh_p m=zh_m f=zh_f d=zh_d t=zh_t n=zh_n l=zh_l g=zh_g k=zh_k ng=en_ng h=en_hh w=en_w z=zh_z c=zh_c "
    "s=zh_s j=en_y aa=zh_a a=en_ah e=en_eh i=zh_i o=en_ao u=zh_u oe=ipa_œ eo=ipa_ø yu=zh_v"
)
_VOICED_SOUNDS = {"m", "n", "ng", "l", "r", "w", "y", "b", "d", "g", "v", "z", "dh"}
_SONORANT_SOUNDS = {"m", "n", "ng", "l", "r", "w", "y"}


def _expand(table: dict[str, str]) -> dict[str, tuple[str, ...]]:
    sounds = {}
    for language, entries in table.items():
        for entry in entries.split():
            name, _, parts = entry.partition("=")
            sounds[f"{language}_{name}"] = tuple(((parts or name).split(".") * 3)[:3])
    return sounds


_NUCLEI = _expand(_VOWELS) | _expand({IPA: _IPA_VOWELS}) | {HUM: ("m",) * 3}
_WITH_IDS = (
    {name: (name,) * 3 for name in (UNKNOWN, *PAUSES)}
    | _expand(_CONSONANTS)
    | _NUCLEI
    | _expand({IPA: _IPA_CONSONANTS})
)
PHONEMES = tuple(_WITH_IDS)
# Each further name of a phoneme, with its name in PHONEMES.
ALIASES = {
    name.replace(IPA, language): name for name in PHONEMES if name.startswith(IPA) for language in IPA_LANGUAGES
} | {f"{language}_hum": HUM for language in LANGUAGES}
ALIASES |= {f"yue_{name}": nearest for name, _, nearest in (entry.partition("=") for entry in _CANTONESE.split())}
SOUNDS = _WITH_IDS | {alias: _WITH_IDS[name] for alias, name in ALIASES.items()}
PHONEME_IDS = {name: PHONEMES.index(ALIASES.get(name, name)) for name in SOUNDS}
VOWELS = frozenset(name for name in SOUNDS if ALIASES.get(name, name) in _NUCLEI)


@dataclass(frozen=True)
class Syllable:
    onset: tuple[str, ...]
    nucleus: str
    coda: tuple[str, ...] = ()
    jyutping: str = field(default="", repr=False)  # of a Cantonese one, with its tone if that is known

    @property
    def phonemes(self) -> tuple[str, ...]:
        return (*self.onset, self.nucleus, *self.coda)


def language_of(phoneme: str) -> str | None:
    language, separator, _ = phoneme.partition("_")
    return language if separator else None


def languages_with(phoneme: str) -> tuple[str, ...]:
    """The languages that use this entry of PHONEMES; none for pauses and the hum."""
    language = language_of(phoneme)
    return IPA_LANGUAGES if language == IPA else (language,) if language else ()


def is_sonorant(phoneme: str) -> bool:
    """True for what can carry a note: vowels, nasals, liquids and glides."""
    return phoneme in VOWELS or SOUNDS[phoneme][0] in _SONORANT_SOUNDS


def is_voiced(phoneme: str) -> bool:
    return phoneme in VOWELS or SOUNDS[phoneme][0] in _VOICED_SOUNDS
