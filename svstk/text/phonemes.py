"""The one phoneme set: Mandarin initials and full finals, Japanese, and English.

A phoneme's position in PHONEMES is its id in stored tokens and weights, so new ones go at the end.
"""

from dataclasses import dataclass

UNKNOWN = "?"
SILENCE = "SP"
BREATH = "AP"
PAUSES = (SILENCE, BREATH)
LANGUAGES = {"zh": "Mandarin", "ja": "Japanese", "en": "English"}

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
_VOICED_SOUNDS = {"m", "n", "ng", "l", "r", "w", "y", "b", "d", "g", "v", "z", "dh"}
_SONORANT_SOUNDS = {"m", "n", "ng", "l", "r", "w", "y"}


def _expand(table: dict[str, str]) -> dict[str, tuple[str, ...]]:
    sounds = {}
    for language, entries in table.items():
        for entry in entries.split():
            name, _, parts = entry.partition("=")
            sounds[f"{language}_{name}"] = tuple(((parts or name).split(".") * 3)[:3])
    return sounds


SOUNDS = {name: (name,) * 3 for name in (UNKNOWN, *PAUSES)} | _expand(_CONSONANTS) | _expand(_VOWELS)
PHONEMES = tuple(SOUNDS)
PHONEME_IDS = {name: index for index, name in enumerate(PHONEMES)}
VOWELS = frozenset(_expand(_VOWELS))


@dataclass(frozen=True)
class Syllable:
    onset: tuple[str, ...]
    nucleus: str
    coda: tuple[str, ...] = ()

    @property
    def phonemes(self) -> tuple[str, ...]:
        return (*self.onset, self.nucleus, *self.coda)


def language_of(phoneme: str) -> str | None:
    language, separator, _ = phoneme.partition("_")
    return language if separator else None


def is_sonorant(phoneme: str) -> bool:
    """True for what can carry a note: vowels, nasals, liquids and glides."""
    return phoneme in VOWELS or SOUNDS[phoneme][0] in _SONORANT_SOUNDS


def is_voiced(phoneme: str) -> bool:
    return phoneme in VOWELS or SOUNDS[phoneme][0] in _VOICED_SOUNDS
