"""What every corpus reader yields."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from svstk.score.notes import HOLD
from svstk.text.phonemes import PAUSES, UNKNOWN, VOWELS, Syllable
from svstk.text.words import SungWord


class PhonemeSpan(NamedTuple):
    phoneme: str
    end_sec: float


class NoteSpan(NamedTuple):
    """A note runs from its syllable's first consonant, as the Mandarin corpora label it. Pitch 0 is a rest."""

    pitch_midi: int
    end_sec: float
    lyric: str = ""


class StyleSpan(NamedTuple):
    names: tuple[str, ...]  # of STYLES
    end_sec: float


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
    styles: tuple[StyleSpan, ...] = ()
    speech: str = ""  # the singer reading the same lyrics: a path from the audio's folder

    def timed_notes(self) -> list[tuple[float, float, int, str]]:
        """(start s, end s, MIDI, lyric) of the sung notes."""
        starts = [0.0, *(note.end_sec for note in self.notes)]
        return [
            (start_sec, note.end_sec, note.pitch_midi, note.lyric)
            for start_sec, note in zip(starts, self.notes, strict=False)
            if note.pitch_midi
        ]

    @property
    def has_notes_only(self) -> bool:
        """Whether it has notes but no lyrics, and so can train only the transcriber."""
        return any(span.phoneme == UNKNOWN for span in self.phonemes)

    def sung_words(self) -> list[SungWord]:
        """Each lyric with the syllable that the labels give it."""
        spans: list[tuple[str, float, float]] = []
        for start_sec, end_sec, _, lyric in self.timed_notes():
            if lyric in ("", HOLD):
                spans[-1:] = [(text, start, end_sec) for text, start, _ in spans[-1:]]
            else:
                spans.append((lyric, start_sec, end_sec))
        starts = [0.0, *(span.end_sec for span in self.phonemes)]
        sounds = [((at + s.end_sec) / 2, s.phoneme) for at, s in zip(starts, self.phonemes, strict=False)]
        words = []
        for text, start_sec, end_sec in spans:
            phonemes = [name for middle, name in sounds if start_sec <= middle <= end_sec and name not in PAUSES]
            for place in [place for place, name in enumerate(phonemes) if name in VOWELS][:1]:
                words.append(SungWord(text, (Syllable(tuple(phonemes[:place]), phonemes[place]),), start_sec, end_sec))
        return words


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
        self.reason = reason
        self.detail = detail


UNMEASURED = 1  # the pitch of a note that `prepare` is to take from the audio
NO_AUDIO = "audio is absent"
Records = Iterator[Utterance | Rejected]
