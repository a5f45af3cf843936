"""A score file or a typed line, with its lyrics, made ready to sing. Nothing here needs torch."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

import numpy as np

from svstk.errors import SvstkError
from svstk.score.edits import Edit, with_edits
from svstk.score.excerpt import at_speed, span_of_bars, within
from svstk.score.inline import typed_score
from svstk.score.notes import ReadOptions, Score, pitch_name
from svstk.score.parts import ALL_PARTS, num_syllables, with_words_of
from svstk.score.readers import read_score, read_voices
from svstk.text.hints import Dictionary
from svstk.text.lyrics import Pronunciation, pronounce
from svstk.text.lyrics_file import typed_or_read
from svstk.text.phonemes import LANGUAGES, Syllable, language_of
from svstk.text.underlay import lay_lyrics
from svstk.text.words import SungWord

Transpose = int | Literal["auto", "octave"]
LOWEST_SUNG_MIDDLE = 50  # MIDI. A man speaks lower than he sings
_SHORTEST_HEARD_SEC = 0.04
NO_LYRICS = 'the notes have no lyrics, so they are sung on "la"; --lyrics "..." gives them words'


@dataclass(frozen=True)
class ScoreRequest:
    path: Path | None = None
    lyrics: str | None = None  # the words, or the name of their file
    notes: str | None = None
    durations: str | None = None
    tempo: float | None = None
    part: str | None = None
    verse: int | Literal["all"] = 1
    encoding: str | None = None
    language: str | None = None
    plain: bool = False
    dictionary: Dictionary | None = None
    bars: str | None = None
    speed: float = 1.0
    in_strict_time: bool = False
    edits: tuple[Edit, ...] = ()

    def read(self, *, on_la: bool = True) -> list[Score]:
        """The voices that are asked for, whole. Those without any lyric get "la", unless not `on_la`."""
        if self.language is not None and self.language not in LANGUAGES:
            raise SvstkError(f"--language {self.language}: unknown. Choose from: {', '.join(LANGUAGES)}.")
        if self.path is not None and (self.notes, self.durations, self.tempo) == (None, None, None):
            options = ReadOptions(self.encoding, self.part, self.verse, self.plain, self.in_strict_time)
            scores = read_voices(self.path, options) if self.part == ALL_PARTS else [read_score(self.path, options)]
        elif self.path is None and self.notes is not None:
            scores = [typed_score(self.notes, self.durations, self.tempo)]
        else:
            raise SvstkError(
                'give either a score file, or --notes "C4 C4 G4" with its --lyrics, --durations and --tempo.'
            )
        if self.lyrics is not None:
            main = max(scores, key=num_syllables)
            worded = lay_lyrics(main, typed_or_read(self.lyrics, self.encoding), self.language, self.dictionary)
            scores = [worded if score is main else with_words_of(_without_words(score), worded) for score in scores]
        scores = [_on_la(score) if on_la and not num_syllables(score) else score for score in scores]
        return [at_speed(score, self.speed) for score in with_edits(scores, self.edits)]

    def span(self, scores: Sequence[Score]) -> tuple[float, float] | None:
        """The seconds at which `bars` begin and end."""
        return None if self.bars is None else span_of_bars(max(scores, key=lambda score: len(score.bars)), self.bars)

    def cut(self, lines: Sequence["VocalLine"]) -> list["VocalLine"]:
        """The lines within `bars`. They are cut once they are pronounced, so that half a word keeps its sound."""
        span = self.span([line.score for line in lines])
        excerpts = list(lines) if span is None else [line.between(*span) for line in lines]
        if not any(line.score.notes for line in excerpts):
            raise SvstkError(f"--bars {self.bars}: nothing is sung there in {lines[0].score.source}. Give other bars.")
        return excerpts


def fitted_shift(semitones: float, lines: Iterable["VocalLine"], lowest: int, highest: int, step: int = 1) -> int:
    """The nearest multiple of `step` semitones that keeps the lines within a model's range."""
    pitches = [note.pitch_midi for line in lines for note in line.score.notes]
    least, most = math.ceil((lowest - min(pitches)) / step), (highest - max(pitches)) // step
    return step * int(np.clip(round(semitones / step), least, most))


def _on_la(score: Score) -> Score:
    notes = tuple(replace(note, lyric=note.lyric or "la") for note in score.notes)
    return replace(score, notes=notes, remarks=(*score.remarks, NO_LYRICS), language="", marks_words=True)


def _without_words(score: Score) -> Score:
    return replace(
        score, notes=tuple(replace(note, lyric="", spelling="") for note in score.notes), language="", marks_words=True
    )


@lru_cache(maxsize=16)
def _pronounced(score: Score, language: str | None, entries: tuple[tuple[Any, str], ...]) -> Pronunciation:
    """A correction to one voice of a choir leaves the words of the others as they were."""
    return pronounce(score, language, dict(entries))


@dataclass(frozen=True)
class VocalLine:
    score: Score
    syllables: list[list[Syllable]]  # per note
    words: list[SungWord]
    languages: Sequence[str] = ()
    doubts: Sequence[str] = ()  # readings that the context does not settle
    flags: Mapping[int, str] = field(default_factory=dict)  # by note: why its reading may be wrong
    unedited: Score | None = None  # so that correcting a note changes neither the voice nor the key

    @staticmethod
    def of(score: Score, language: str | None, dictionary: Dictionary | None = None) -> "VocalLine":
        spoken = _pronounced(score, language, tuple((dictionary or {}).items()))
        remarks = [*score.remarks, *spoken.remarks]
        if brief := [note for note in score.notes if note.duration_sec < _SHORTEST_HEARD_SEC - 1e-6]:
            remarks.append(f"{len(brief)} notes are under 40 ms and may not be heard, the first at {brief[0].place}")
        notes = (
            replace(note, word_continues=True) if i in spoken.continued else note for i, note in enumerate(score.notes)
        )
        score = replace(score, notes=tuple(notes), remarks=tuple(remarks), marks_words=True)
        return VocalLine(score, spoken.syllables, spoken.words, spoken.languages, spoken.doubts, spoken.flags)

    def between(self, start_sec: float, end_sec: float) -> "VocalLine":
        """It may have no notes. A syllable that is held into the stretch begins again on its vowel."""
        notes = self.score.notes
        kept = [
            i for i, note in enumerate(notes) if note.end_sec > start_sec + 1e-3 and note.onset_sec < end_sec - 1e-3
        ]
        syllables = [self.syllables[index] for index in kept]
        if kept and not syllables[0]:
            syllables[0] = [replace(group[-1], onset=()) for group in self.syllables[: kept[0]] if group][-1:]
        words = [
            replace(word, start_sec=max(word.start_sec - start_sec, 0), end_sec=min(word.end_sec, end_sec) - start_sec)
            for word in self.words
            if word.end_sec > start_sec + 1e-3 and word.start_sec < end_sec - 1e-3
        ]
        inside = tuple(within(notes[index], start_sec, end_sec) for index in kept)
        score = replace(self.score, notes=inside, timeline=self.score.timeline.between(start_sec, end_sec))
        flags = {place: self.flags[index] for place, index in enumerate(kept) if index in self.flags}
        return replace(self, score=score, syllables=syllables, words=words, flags=flags, unedited=None)

    @property
    def median_midi(self) -> float:
        notes = (self.unedited or self.score).notes
        pitches = [note.pitch_midi for note in notes]
        lengths = [note.duration_sec for note in notes]
        return float(np.quantile(pitches, 0.5, weights=lengths, method="inverted_cdf"))

    def check_languages(self, known: tuple[str, ...]) -> None:
        for note, syllables in zip(self.score.notes, self.syllables, strict=True):
            for language in {language_of(syllable.nucleus) for syllable in syllables if note.lyric} - {*known}:
                raise SvstkError(
                    f'{self.score.source}, {note.place}: "{note.lyric}" is {LANGUAGES[str(language)]}, but the model '
                    f"sings only {' and '.join(LANGUAGES[name] for name in known)}. Change the lyric, or the --model"
                    + ": soulx sings it" * (language == "yue")
                    + "."
                )

    def check_range(self, semitones: int, lowest: int, highest: int) -> None:
        pitches = [note.pitch_midi for note in self.score.notes]
        middle = float(np.median(pitches))
        outside = [note for note in self.score.notes if not lowest <= note.pitch_midi + semitones <= highest]
        if outside:
            worst = max(outside, key=lambda note: abs(note.pitch_midi - middle))
            fits = max(pitches) - min(pitches) <= highest - lowest
            moved = f", moved by {semitones:+d}," if semitones else ""
            raise SvstkError(
                f"{self.score.source}, {worst.place}: {pitch_name(worst.pitch_midi)}{moved} is outside "
                f"the model's range, {pitch_name(lowest)} to {pitch_name(highest)}. "
                f"Change the note{(', or give --transpose auto' if fits else '')}."
            )
