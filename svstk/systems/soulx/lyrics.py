"""Our words and timed notes as SoulX-Singer's: English words with stress, and syllables with tones."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from svstk.common.files import read_text
from svstk.common.storage import parse_json
from svstk.corpora.records import NoteSpan
from svstk.errors import SvstkError
from svstk.text.english import with_stress
from svstk.text.mandarin import pinyin_syllable
from svstk.text.phonemes import LANGUAGES, Syllable, language_of
from svstk.text.words import SungWord, with_tones

from .config import PHONE_ROWS
from .segments import MARKERS, REST, Kind, Note, units_of

_HUMS = {"en_hum": "en_M", "zh_hum": "zh_en4", "yue_hum": "yue_m4"}


class PhoneSet:
    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self.ids = {name: number for number, name in enumerate(names)}
        # By Mandarin syllable or Cantonese spelling, and then by tone.
        self.toned: dict[Syllable | str, dict[str, str]] = defaultdict(dict)
        for name in names:
            language, _, spelling = name.partition("_")
            key = {"zh": pinyin_syllable, "yue": lambda text: text[:-1]}.get(language, lambda _: None)(spelling)
            if key:
                self.toned[key][name[-1]] = name

    @staticmethod
    def read(path: Path) -> "PhoneSet":
        """From a JSON list, or a text with a name on each line."""
        text = read_text(path, limit_mb=1)
        names = parse_json(text, path) if path.suffix == ".json" else text.split()
        is_list = isinstance(names, list) and len(names) <= PHONE_ROWS and all(isinstance(n, str) for n in names)
        if not is_list or not set(MARKERS) <= set(names):
            raise SvstkError(f"{path}: not SoulX-Singer's list of phones. Delete it, and it will be fetched.")
        return PhoneSet(names)

    def spell(self, words: Sequence[SungWord]) -> list[SungWord]:
        """The words with our spelling as their text. Each Chinese syllable becomes a word."""
        spelt = []
        for language, grouped in groupby(words, lambda word: language_of(word.syllables[0].nucleus)):
            run = list(grouped)
            readings = [word.pinyin for word in with_tones(run, sandhi=False)] if language == "zh" else [()] * len(run)
            for word, pinyin in zip(run, readings, strict=True):
                names = self._spellings(word, str(language), pinyin)
                times = np.linspace(word.start_sec, word.end_sec, len(names) + 1).tolist()
                spelt += [SungWord(name, (), *span) for name, *span in zip(names, times, times[1:], strict=False)]
        return spelt

    def _spellings(self, word: SungWord, language: str, pinyin: Sequence[str]) -> list[str]:
        syllables = word.syllables
        if syllables[0].nucleus in _HUMS and not syllables[0].jyutping:
            names = [_HUMS[syllables[0].nucleus]]
        elif language == "en":
            names = ["en_" + "-".join(with_stress(word.text, syllables))]
        elif language == "yue":
            names = [self._toned(each.jyutping.rstrip("123456"), each.jyutping[-1:]) for each in syllables]
        elif language == "zh":
            tones = [*(reading[-1:] for reading in pinyin), *"1" * len(syllables)]
            names = [self._toned(syllable, tone) for syllable, tone in zip(syllables, tones, strict=False)]
        else:
            raise SvstkError(
                f'"{word.text}" is {LANGUAGES[language]}, but SoulX-Singer sings only Mandarin, English and Cantonese. '
                "Use other lyrics, or another model."
            )
        if not all(unit in self.ids for name in names for unit in units_of(name)):
            raise SvstkError(f'"{word.text}": SoulX-Singer lacks this syllable. Give a near one, as in word[hint].')
        return names

    def _toned(self, syllable: Syllable | str, tone: str) -> str:
        """The set lacks many rare tones. Singing hardly keeps them, so another serves."""
        tones = self.toned.get(syllable, {})
        return tones.get(tone) or next(iter(tones.values()), "")


def worded_notes(spans: Sequence[NoteSpan], words: Sequence[SungWord]) -> list[Note]:
    """Gives each note the spelt word that it overlaps most. A word that gets none shares the nearest."""
    ends = np.array([span.end_sec for span in spans])
    starts = np.append(0.0, ends[:-1])
    sung = [place for place, span in enumerate(spans) if span.pitch_midi]
    words = list(_apart(words))
    word_starts, word_ends = np.array([(word.start_sec, word.end_sec) for word in words]).T
    owners: dict[int, list[int]] = defaultdict(list)
    for place in sung:
        owners[place].append(
            int(np.argmax(np.minimum(word_ends, ends[place]) - np.maximum(word_starts, starts[place])))
        )
    for number in set(range(len(words))) - {own[0] for own in owners.values()}:
        overlaps = np.minimum(word_ends[number], ends[sung]) - np.maximum(word_starts[number], starts[sung])
        owners[sung[np.argmax(overlaps)]].append(number)
    notes = []
    last = -1
    for place, span in enumerate(spans):
        seconds = float(ends[place] - starts[place])
        if not span.pitch_midi:
            notes.append(Note(REST, seconds, 0, Kind.REST))
        for number in sorted(owners[place]):
            kind = Kind.FURTHER if number == last else Kind.FIRST
            notes.append(Note(words[number].text, seconds / len(owners[place]), span.pitch_midi, kind))
            last = number
    return notes


def _apart(words: Sequence[SungWord]) -> Iterator[SungWord]:
    """Words that meet on one note each get their half of it."""
    start = 0.0
    for word, following in zip(words, [*words[1:], None], strict=True):
        start = max(start, word.start_sec)
        end = (word.end_sec + max(following.start_sec, start)) / 2 if following else word.end_sec
        yield replace(word, start_sec=start, end_sec=min(end, word.end_sec))
        start = min(end, word.end_sec)
