"""What every corpus reader yields."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple


class PhonemeSpan(NamedTuple):
    phoneme: str
    end_sec: float


class NoteSpan(NamedTuple):
    """A note runs from its syllable's first consonant, as the Mandarin corpora label it. Pitch 0 is a rest."""

    pitch_midi: int
    end_sec: float
    lyric: str = ""


@dataclass(frozen=True)
class Utterance:
    """Spans follow each other without gaps from time 0. A recording that serves only as a prompt has none."""

    id: str
    corpus: str
    singer: str
    song: str
    audio: str
    text: str = ""
    phonemes: tuple[PhonemeSpan, ...] = ()
    notes: tuple[NoteSpan, ...] = ()
    duration_sec: float = 0.0
    start_sec: float | None = None  # set when the utterance is a part of the audio file

    def timed_notes(self) -> list[tuple[float, float, int, str]]:
        """(start s, end s, MIDI, lyric) of the sung notes."""
        starts = [0.0, *(note.end_sec for note in self.notes)]
        return [
            (start_sec, note.end_sec, note.pitch_midi, note.lyric)
            for start_sec, note in zip(starts, self.notes, strict=False)
            if note.pitch_midi
        ]


@dataclass(frozen=True)
class Rejected:
    id: str
    corpus: str
    reason: str  # a short phrase that many items can share
    detail: str = ""


class LabelError(Exception):
    """One item's labels cannot be used; the rest of its corpus can."""

    def __init__(self, reason: str, detail: str = "") -> None:
        super().__init__(reason, detail)
        self.reason, self.detail = reason, detail


NO_AUDIO = "audio is absent"
Records = Iterator[Utterance | Rejected]
