"""A score file or a typed line, with its lyrics, made ready to sing. Nothing here needs torch."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from svstk.errors import SvstkError
from svstk.score.inline import typed_score
from svstk.score.notes import ReadOptions, Score, pitch_name
from svstk.score.readers import read_score
from svstk.text.lyrics import pronounce
from svstk.text.lyrics_file import typed_or_read
from svstk.text.phonemes import LANGUAGES, Syllable, language_of
from svstk.text.underlay import lay_lyrics
from svstk.text.words import SungWord

_SHORTEST_HEARD_SEC = 0.04


@dataclass(frozen=True)
class ScoreRequest:
    path: Path | None = None
    lyrics: str | None = None  # the words, or the name of their file
    notes: str | None = None
    durations: str | None = None
    tempo: float | None = None
    part: str | None = None
    verse: int = 1
    encoding: str | None = None
    language: str | None = None

    def read(self) -> Score:
        if self.language is not None and self.language not in LANGUAGES:
            raise SvstkError(f"--language {self.language}: unknown. Choose from: {', '.join(LANGUAGES)}.")
        if self.path is not None and (self.notes, self.durations, self.tempo) == (None, None, None):
            score = read_score(self.path, ReadOptions(self.encoding, self.part, self.verse))
        elif self.path is None and self.notes is not None:
            score = typed_score(self.notes, self.durations, self.tempo)
        else:
            raise SvstkError(
                'give either a score file, or --notes "C4 C4 G4" with its --lyrics, --durations and --tempo.'
            )
        if self.lyrics is None:
            return score
        return lay_lyrics(score, typed_or_read(self.lyrics, self.encoding), self.language)


@dataclass(frozen=True)
class VocalLine:
    score: Score
    syllables: list[list[Syllable]]  # per note
    words: list[SungWord]

    @staticmethod
    def of(score: Score, language: str | None) -> "VocalLine":
        spoken = pronounce(score, language)
        remarks = [*score.remarks, *spoken.remarks]
        if brief := [note for note in score.notes if note.duration_sec < _SHORTEST_HEARD_SEC]:
            remarks.append(f"{len(brief)} notes are under 40 ms and may not be heard, the first at {brief[0].place}")
        return VocalLine(replace(score, remarks=tuple(remarks)), spoken.syllables, spoken.words)

    def check_languages(self, known: tuple[str, ...]) -> None:
        for note, syllables in zip(self.score.notes, self.syllables, strict=True):
            for language in {language_of(syllable.nucleus) for syllable in syllables if note.lyric} - {*known}:
                raise SvstkError(
                    f'{self.score.source}, {note.place}: "{note.lyric}" is {LANGUAGES[str(language)]}, but the model '
                    f"sings only {' and '.join(LANGUAGES[name] for name in known)}. Change the lyric, or the --model."
                )

    def shift_towards(self, median_midi: float, lowest: int, highest: int) -> int:
        """The semitones that bring the song's middle to a voice's, as far as the model's range allows."""
        pitches = np.array([note.pitch_midi for note in self.score.notes])
        lengths = [note.duration_sec for note in self.score.notes]
        middle = np.quantile(pitches, 0.5, weights=lengths, method="inverted_cdf")
        return int(np.clip(round(median_midi - middle), lowest - pitches.min(), highest - pitches.max()))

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


def describe(request: ScoreRequest) -> dict[str, Any]:
    """What was read. A score that cannot be sung is shown all the same, with the reason among the remarks."""
    score = request.read()
    try:
        line = VocalLine.of(score, request.language)
    except SvstkError as error:
        line = VocalLine(
            replace(score, remarks=(*score.remarks, f"it cannot be sung yet: {error}")), [[]] * len(score.notes), []
        )
    notes = [
        {
            "onset_sec": round(note.onset_sec, 6),
            "duration_sec": round(note.duration_sec, 6),
            "pitch_midi": note.pitch_midi,
            "lyric": note.lyric,
            "phonemes": [phoneme for syllable in syllables for phoneme in syllable.phonemes],
            "place": note.place,
        }
        for note, syllables in zip(score.notes, line.syllables, strict=True)
    ]
    return {"notes": notes, "remarks": list(line.score.remarks)}
