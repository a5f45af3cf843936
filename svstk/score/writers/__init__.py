"""Voices as MusicXML, MIDI or USTX. Time zero of the file is time zero of the notes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from svstk.common.storage import write_bytes
from svstk.errors import SvstkError
from svstk.score.band import Instrument
from svstk.score.notes import HOLD, Note, Score
from svstk.score.tempo import DEFAULT_BPM, Clock
from svstk.score.timeline import Timeline
from svstk.score.writers.midi import as_midi
from svstk.score.writers.musicxml import as_musicxml
from svstk.score.writers.ustx import as_ustx

SLOWEST_BPM = 20
FASTEST_BPM = 400
_GUESSED_BPMS = range(100, 200)  # slower ones are half of these, on a grid too coarse for a quick syllable
WRITERS: dict[str, Callable[[Sequence[Score], Timeline], bytes]] = {
    **dict.fromkeys((".mid", ".midi"), as_midi),
    **dict.fromkeys((".musicxml", ".xml"), as_musicxml),
    ".ustx": as_ustx,
}


def write_voices(path: Path, voices: Sequence[Score], instruments: Sequence[Instrument] = ()) -> None:
    """In the bars and tempos of the first. Only MIDI holds the instruments."""
    check_score_output(path)
    timeline = voices[0].timeline.barred_until(max(voice.notes[-1].end_sec for voice in voices))
    writer = WRITERS[path.suffix.lower()]
    write_bytes(path, as_midi(voices, timeline, instruments) if writer is as_midi else writer(voices, timeline))


def write_score(path: Path, notes: Sequence[Note], bpm: float | None = None) -> None:
    """Notes in free time. MusicXML puts them on sixteenths; elsewhere the tempo only sets the bars that are drawn.

    A lyric of HOLD holds the syllable before, and one of "+" moves on to its word's next.
    """
    check_score_output(path, bpm)
    notes = [replace(note, lyric=HOLD, takes_syllable=True) if note.lyric == "+" else note for note in notes]
    if WRITERS[path.suffix.lower()] is as_musicxml:
        bpm = bpm or fitting_tempo(notes)
        notes = list(_on_sixteenths(notes, 15 / bpm))
    write_voices(path, [Score(tuple(notes), str(path), timeline=Timeline(Clock([(0.0, bpm or DEFAULT_BPM)])))])


def check_score_output(path: Path, bpm: float | None = None) -> None:
    if path.suffix.lower() not in WRITERS:
        raise SvstkError(f"{path}: cannot write this type of score. End the name in {', '.join(WRITERS)}.")
    if bpm is not None and not SLOWEST_BPM <= bpm <= FASTEST_BPM:
        raise SvstkError(f"--tempo {bpm:g}: expected {SLOWEST_BPM} to {FASTEST_BPM} quarter notes a minute.")


def fitting_tempo(notes: Sequence[Note]) -> float:
    """The tempo whose sixteenths, and above all its eighths, lie nearest to the onsets."""

    def misfit(bpm: int) -> float:
        places = [note.onset_sec * bpm / 15 for note in notes]
        return sum(abs(place - round(place)) + 0.1 * (round(place) % 2) for place in places)

    return min(_GUESSED_BPMS, key=misfit)


def _on_sixteenths(notes: Sequence[Note], step_sec: float) -> Iterator[Note]:
    """No note is lost: a short one delays the next. A gap of under a sixteenth is closed."""
    now = 0
    for note, following in zip(notes, [*notes[1:], None], strict=True):
        start = max(round(note.onset_sec / step_sec), now)
        end_sec = (
            note.end_sec if following is None or following.onset_sec - note.end_sec > step_sec else following.onset_sec
        )
        now = max(round(end_sec / step_sec), start + 1)
        yield replace(note, onset_sec=start * step_sec, duration_sec=(now - start) * step_sec)
