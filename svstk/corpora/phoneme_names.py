"""Another corpus's names for phonemes, turned into ours."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from svstk.common.files import read_text
from svstk.corpora.records import PhonemeSpan
from svstk.errors import SvstkError
from svstk.score.diffsinger import EXTENDED_FINALS
from svstk.text.english import arpabet_phoneme
from svstk.text.mandarin import full_final
from svstk.text.phonemes import BREATH, LANGUAGES, PAUSES, SILENCE, SOUNDS, VOWELS, language_of

_JOINS = "-"  # in a table: the sound stays with the phoneme before it
_PAUSES = dict.fromkeys(("SP", "sp", "pau", "sil"), SILENCE) | dict.fromkeys(("AP", "br"), BREATH)
_GLIDES = ("zh_y", "zh_w")  # other corpora's initials, which are part of our finals
_MOST_NAMED = 60


def read_phoneme_map(path: Path) -> dict[str, str]:
    """Each line has their name and ours."""
    table: dict[str, str] = {}
    for number, line in enumerate(read_text(path, limit_mb=1).split("\n"), 1):
        fields = [] if line.lstrip().startswith("#") else line.replace(",", " ").split()
        if fields and (len(fields) != 2 or fields[0] in table):
            raise SvstkError(f"{path}, line {number}: expected one phoneme of the corpus, once, and ours: dx en_d")
        if fields and fields[1] != _JOINS and not any(_in_language(fields[1], name) for name in LANGUAGES):
            raise SvstkError(f'{path}, line {number}: "{fields[1]}" is no phoneme of svstk\'s. See docs/corpora.md.')
        table |= {fields[0]: fields[1]} if fields else {}
    return table


@dataclass(frozen=True)
class PhonemeNames:
    language: str
    ours: Mapping[str, str]

    @staticmethod
    def of(counts: Counter[str], table: Mapping[str, str], source: str) -> "PhonemeNames":
        """The corpus is in the language that has most of its phonemes. Raises if some remain unknown."""

        def named(language: str) -> dict[str, str | None]:
            mapped = {name: table.get(name, name) for name in counts}
            return {
                name: text if table.get(name) == _JOINS else _in_language(text, language)
                for name, text in mapped.items()
            }

        # Five vowels and plain consonants fit several languages, and are then most likely Japanese.
        language = max(("ja", *LANGUAGES), key=lambda name: sum(map(bool, named(name).values())))
        ours = named(language)
        if unknown := [f"{name} ({count})" for name, count in counts.most_common() if ours[name] is None]:
            listing = ", ".join(unknown[:_MOST_NAMED]) + ", ..." * (len(unknown) > _MOST_NAMED)
            raise SvstkError(
                f"{source}: its phonemes are nearest to {LANGUAGES[language]}, but these are unknown: {listing}. "
                'Give --phoneme-map FILE, with a line such as "dx en_d" for each; "-" joins one to the sound before.'
            )
        return PhonemeNames(language, {name: str(text) for name, text in ours.items()})

    def convert(self, spans: Sequence[PhonemeSpan], held_sec: Sequence[float]) -> tuple[PhonemeSpan, ...]:
        """A vowel that is labelled again on a held note is one phoneme. `held_sec` are the middles of such notes."""
        converted: list[PhonemeSpan] = []
        before = ""
        start_sec = 0.0
        for theirs, end_sec in spans:
            name = self.ours[theirs]
            is_held = name in VOWELS and any(start_sec < time < end_sec for time in held_sec)
            if name == _JOINS or (name == before and (name in PAUSES or is_held)):
                name = converted.pop().phoneme if converted else SILENCE
            else:
                if converted and converted[-1].phoneme in _GLIDES:
                    converted.pop()
                initial = before.removeprefix("zh_") if before not in VOWELS else ""
                before = name
                if (
                    language_of(name) == "zh"
                    and name in VOWELS
                    and (full := f"zh_{full_final(initial, name[3:])}") in VOWELS
                ):
                    name = full
            converted.append(PhonemeSpan(name, end_sec))
            start_sec = end_sec
        if converted and converted[-1].phoneme in _GLIDES:
            converted[-1] = converted[-1]._replace(phoneme=SILENCE)
        return tuple(converted)


def _in_language(name: str, language: str) -> str | None:
    prefix, is_prefixed, rest = name.partition("/")
    if is_prefixed and prefix in LANGUAGES:
        language, name = prefix, rest
    if pause := _PAUSES.get(name.strip("<>")):
        return pause
    if language_of(name) in LANGUAGES and name in SOUNDS:
        return name
    spellings = {
        "zh": f"zh_{full_final('', EXTENDED_FINALS.get(name, name))}",
        "ja": f"ja_{name.lower() if name in tuple('AIUEO') else name}",  # capitals are devoiced vowels
        "en": arpabet_phoneme(name.upper()),
    }
    ours = spellings.get(language, f"{language}_{name}")
    return ours if ours in SOUNDS or ours in _GLIDES else None
