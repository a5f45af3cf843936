"""A vocal line as MIDI or MusicXML. Time zero of the file is time zero of the notes."""

import io
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from xml.etree import ElementTree

import mido

from svstk.common.storage import write_bytes
from svstk.errors import SvstkError
from svstk.score.notes import HOLD, Note, pitch_name
from svstk.score.tempo import DEFAULT_BPM

SLOWEST_BPM = 20
FASTEST_BPM = 400
_TICKS = 960  # in a quarter note
_BAR = 16  # sixteenths
_VALUES = {16: "whole", 12: "half.", 8: "half", 6: "quarter.", 4: "quarter", 3: "eighth.", 2: "eighth", 1: "16th"}
_GUESSED_BPMS = range(100, 200)  # slower ones are half of these, on a grid too coarse for a quick syllable
_MIDDLE_C = 60


def write_score(path: Path, notes: Sequence[Note], bpm: float | None = None) -> None:
    """A lyric of HOLD holds the syllable before, and one of "+" moves on to its word's next."""
    check_score_output(path, bpm)
    write_bytes(path, WRITERS[path.suffix.lower()](notes, bpm))


def check_score_output(path: Path, bpm: float | None) -> None:
    if path.suffix.lower() not in WRITERS:
        raise SvstkError(f"{path}: cannot write this type of score. End the name in {', '.join(WRITERS)}.")
    if bpm is not None and not SLOWEST_BPM <= bpm <= FASTEST_BPM:
        raise SvstkError(f"--tempo {bpm:g}: expected {SLOWEST_BPM} to {FASTEST_BPM} quarter notes a minute.")


def _midi(notes: Sequence[Note], bpm: float | None) -> bytes:
    """Nothing is quantised: the tempo only sets the bars that a sequencer draws."""
    tempo = mido.bpm2tempo(bpm or DEFAULT_BPM)
    track = mido.MidiTrack([mido.MetaMessage("track_name", name="Voice"), mido.MetaMessage("set_tempo", tempo=tempo)])
    now = 0
    for note in notes:
        start = max(mido.second2tick(note.onset_sec, _TICKS, tempo), now)
        end = max(mido.second2tick(note.end_sec, _TICKS, tempo), start + 1)
        events = [mido.MetaMessage("lyrics", text=note.lyric)] if note.lyric else []
        first, *others = *events, mido.Message("note_on", note=note.pitch_midi, velocity=90)
        track += [
            first.copy(time=start - now),
            *others,
            mido.Message("note_off", note=note.pitch_midi, time=end - start),
        ]
        now = end
    file = io.BytesIO()
    mido.MidiFile(tracks=[track], ticks_per_beat=_TICKS, charset="utf-8").save(file=file)
    return file.getvalue()


def fitting_tempo(notes: Sequence[Note]) -> float:
    """The tempo whose sixteenths, and above all its eighths, lie nearest to the onsets."""

    def misfit(bpm: int) -> float:
        places = [note.onset_sec * bpm / 15 for note in notes]
        return sum(abs(place - round(place)) + 0.1 * (round(place) % 2) for place in places)

    return min(_GUESSED_BPMS, key=misfit)


def _on_grid(notes: Sequence[Note], bpm: float) -> Iterator[tuple[int, int, Note | None]]:
    """Notes and rests in sixteenths, to the end of a bar. No note is lost: a short one delays the next."""
    now = 0
    for note, following in zip(notes, [*notes[1:], None], strict=True):
        start = max(round(note.onset_sec * bpm / 15), now)
        end = (
            note.end_sec if following is None or following.onset_sec - note.end_sec > 15 / bpm else following.onset_sec
        )
        if start > now:
            yield now, start, None
        now = max(round(end * bpm / 15), start + 1)
        yield start, now, note
    if now % _BAR:
        yield now, now + -now % _BAR, None


def _add(parent: ElementTree.Element, path: str, text: object = None, **attributes: str) -> ElementTree.Element:
    """Makes each element of a path such as "time/beats", and returns the last."""
    for name in path.split("/"):
        parent = ElementTree.SubElement(parent, name)
    parent.attrib = attributes
    parent.text = None if text is None else str(text)
    return parent


def _musicxml(notes: Sequence[Note], bpm: float | None) -> bytes:
    bpm = bpm or fitting_tempo(notes)
    root = ElementTree.Element("score-partwise", version="4.0")
    _add(_add(root, "part-list/score-part", id="P1"), "part-name", "Voice")
    part = _add(root, "part", id="P1")
    for start, end, note in _on_grid(notes, bpm):
        now = start
        while now < end:
            if now % _BAR == 0:
                measure = _add(part, "measure", number=str(now // _BAR + 1))
            if now == 0:
                _add_heading(measure, bpm, is_low=sorted(n.pitch_midi for n in notes)[len(notes) // 2] < _MIDDLE_C - 3)
            room = min(end - now, _BAR - now % _BAR, -now % 4 if now % 2 else _BAR)  # an off-beat note shows the beat
            length = next(value for value in _VALUES if value <= room)
            _add_note(
                measure, note, length, (["stop"] if now > start else []) + (["start"] if now + length < end else [])
            )
            now += length
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True)


def _add_heading(measure: ElementTree.Element, bpm: float, *, is_low: bool) -> None:
    attributes = _add(measure, "attributes")
    _add(attributes, "divisions", 4)
    time = _add(attributes, "time")
    clef = _add(attributes, "clef")
    for parent, name, text in (
        (time, "beats", 4),
        (time, "beat-type", 4),
        (clef, "sign", "GF"[is_low]),
        (clef, "line", 2 + 2 * is_low),
    ):
        _add(parent, name, text)
    direction = _add(measure, "direction", placement="above")
    metronome = _add(direction, "direction-type/metronome")
    _add(metronome, "beat-unit", "quarter")
    _add(metronome, "per-minute", f"{bpm:g}")
    _add(direction, "sound", tempo=f"{bpm:g}")


def _add_note(measure: ElementTree.Element, note: Note | None, length: int, ties: list[str]) -> None:
    element = _add(measure, "note")
    if note is None:
        _add(element, "rest")
    else:
        pitch = _add(element, "pitch")
        name = pitch_name(note.pitch_midi)
        for tag, text in ("step", name[0]), ("alter", name.count("#")), ("octave", note.pitch_midi // 12 - 1):
            _add(pitch, tag, text)
    _add(element, "duration", length)
    for tie in ties if note else ():
        _add(element, "tie", type=tie)
    _add(element, "type", _VALUES[length].rstrip("."))
    if _VALUES[length].endswith("."):
        _add(element, "dot")
    if note and ties:
        notations = _add(element, "notations")
        for tie in ties:
            _add(notations, "tied", type=tie)
    if note and note.lyric not in ("", HOLD, "+") and "stop" not in ties:
        _add(element, "lyric/text", note.lyric)


WRITERS: dict[str, Callable[[Sequence[Note], float | None], bytes]] = {
    ".mid": _midi,
    ".midi": _midi,
    ".musicxml": _musicxml,
    ".xml": _musicxml,
}
