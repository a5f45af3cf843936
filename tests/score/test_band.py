"""What a score's instruments play, and when."""

import mido
import numpy as np
import pytest
from music21 import converter

from svstk.score.notes import ReadOptions
from svstk.score.readers import read_score
from tests.builders import REAL_DATA, needs_real_data
from tests.scores import BACKWARD, direction, dynamic, marked, note, write_musicxml

FERMATA = "<notations><fermata/></notations>"
TIE = '<tie type="start"/>'


def played(path, **options):
    return read_score(path, ReadOptions(**options)).band().instruments


def spans(instrument):
    return sorted((round(tone.onset_sec, 3), round(tone.end_sec, 3), tone.pitch_midi) for tone in instrument.tones)


def with_piano(tmp_path, voice, piano):
    return write_musicxml(tmp_path / "song.xml", voice, piano, names=("Voice", "Piano"))


def test_the_piano_keeps_time_through_a_fermata_and_a_repeat(tmp_path):
    voice = [note("C", 2, "a", "c") + note("D", 2, "b", "d", extra=FERMATA) + BACKWARD]
    [piano] = played(with_piano(tmp_path, voice, [note("E", 3) + note("G", 3, extra="<chord/>") + note("F", 1)]))
    once = [(0, 2, 64), (0, 2, 67), (2, 3, 65)]  # the second half of the bar takes twice as long
    assert spans(piano) == once + [(start + 3, end + 3, pitch) for start, end, pitch in once]


def test_ties_staccato_dynamics_tremolo_and_the_pedal(tmp_path):
    tremolo = '<notations><ornaments><tremolo type="single">1</tremolo></ornaments></notations>'
    first = dynamic("p") + direction('<pedal type="start"/>') + note("C", 4, extra=TIE)
    second = note("C", 2) + dynamic("f") + note("D", 1, extra=marked("staccato")) + note("E", 1, extra=tremolo)
    [piano] = played(
        with_piano(tmp_path, [note("C", 4, "la")] * 2, [first, direction('<pedal type="stop"/>') + second])
    )
    assert spans(piano) == [(0, 3, 60), (3, 3.25, 62), (3.5, 3.75, 64), (3.75, 4, 64)]
    assert piano.tones[1].velocity / piano.tones[0].velocity == pytest.approx(10 ** (10 / 40), abs=0.03)
    assert [(round(time), message.value) for time, message in piano.controls] == [(0, 0), (0, 127), (2, 0)]


def test_a_part_is_played_on_the_instrument_that_it_names(tmp_path):
    path = write_musicxml(
        tmp_path / "a.xml", [note("C", 4, "la")], *[[note()]] * 3, names=("Voice", "Flute", "Lute", "Other")
    )
    program = "</part-name><midi-instrument id='x'><midi-program>11</midi-program></midi-instrument>"
    path.write_text(path.read_text("utf-8").replace("Other</part-name>", f"Other{program}"), "utf-8")
    assert [each.program + 1 for each in played(path)] == [74, 25, 11]  # General MIDI's numbers


def test_a_lead_sheet_has_its_chords_played(tmp_path):
    chord = "<harmony><root><root-step>{}</root-step></root><kind>{}</kind>{}</harmony>".format
    bars = [chord("A", "minor", "<bass><bass-step>C</bass-step></bass>") + note("C", 4, "la"), note("C", 4, "la")]
    bars += [chord("G", "dominant", "") + note("D", 2, "la") + chord("G", "none", "") + note("D", 2, "la")]
    [piano] = played(write_musicxml(tmp_path / "a.xml", bars))
    heard = {start: [pitch % 12 for s, _, pitch in spans(piano) if s == start] for start, _, _ in spans(piano)}
    assert {start: (classes[0], set(classes)) for start, classes in heard.items()} == {
        0: (0, {9, 0, 4}), 2: (0, {9, 0, 4}), 4: (7, {7, 11, 2, 5})
    }  # fmt: skip
    assert spans(piano)[-1][1] == 5


def test_midi_plays_all_but_the_voice_once_for_each_verse(tmp_path):
    def track(name, channel, pitch, *first):
        notes = [
            mido.Message(kind, channel=channel, note=pitch, time=480 * (kind == "note_off"))
            for kind in ("note_on", "note_off")
        ]
        return mido.MidiTrack([mido.MetaMessage("track_name", name=name), *first, *notes * 4])

    def verse(words):
        return mido.MidiTrack(
            mido.MetaMessage("lyrics", text=word, time=480 * bool(n)) for n, word in enumerate(words.split())
        )

    setup = mido.MidiTrack([mido.Message("program_change", channel=1, program=24)])
    tracks = [setup, track("Voice", 0, 67), verse("one two three four"), verse("five six ten twelve")]
    mido.MidiFile(tracks=[*tracks, track("Guitar", 1, 48), track("Drums", 9, 36)]).save(tmp_path / "a.mid")
    guitar, drums = played(tmp_path / "a.mid", verse="all")
    assert [tone.onset_sec for tone in guitar.tones] == pytest.approx(np.arange(8) / 2)
    assert guitar.controls[0][1].program == 24 and drums.is_drums and drums.transposed(3) == drums


@needs_real_data
def test_an_art_songs_piano_agrees_with_music21():
    path = REAL_DATA / "scores/lieder/lc4976646.mxl"
    score = read_score(path, ReadOptions(plain=True))
    [piano] = score.band().instruments
    ours = {(round(score.timeline.clock.quarter(tone.onset_sec), 2), tone.pitch_midi) for tone in piano.tones}
    staves = [staff.flatten().notes for staff in converter.parse(path).parts[1:]]
    heads = [
        (n.offset, head) for notes in staves for n in notes if n.quarterLength for head in getattr(n, "notes", [n])
    ]
    theirs = {(round(float(at), 2), head.pitch.midi) for at, head in heads if not head.tie or head.tie.type == "start"}
    assert len(theirs) > 200 and len(ours ^ theirs) < 0.03 * len(theirs)
