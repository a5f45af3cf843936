"""Marks of expression, from every format to the notes. At 120, a quarter is half a second."""

import json

import mido
import numpy as np
import pytest

from svstk.score.articulation import as_sung
from svstk.score.notes import ReadOptions
from svstk.score.readers import read_score
from tests.scores import direction, dynamic, marked, note, rows, said, write_ust, write_ustx


def at(points, seconds):
    return float(np.interp(seconds, *np.array(points).T))


def test_a_hairpin_leads_from_one_dynamic_to_the_next(read):
    wedge = direction('<wedge type="crescendo"/>') + note("C", 4, "b") + direction('<wedge type="stop"/>')
    bars = [dynamic("pp") + note("C", 4, "a"), wedge, dynamic("ff") + note("C", 4, "c")]
    soft, swelling, loud = read(bars).notes
    assert at(loud.gain_db, 1) - at(soft.gain_db, 1) >= 12
    assert at(swelling.gain_db, 1) == pytest.approx((at(loud.gain_db, 1) + at(soft.gain_db, 1)) / 2)
    assert [each.marks for each in (soft, swelling, loud)] == [("pp",), ("crescendo",), ("ff",)]
    assert not any(each.marks or each.gain_db for each in read(bars, plain=True).notes)


def test_a_fermata_in_any_part_holds_them_all(read):
    voice = [note("C", 2, "a") + note("D", 2, "b")]
    piano = [note("C", 2, extra="<notations><fermata/></notations>") + note("C", 2)]
    assert rows(read(voice, piano)) == [(0, 2, 60, "a"), (2, 1, 62, "b")]
    assert rows(read(voice, piano, plain=True)) == [(0, 1, 60, "a"), (1, 1, 62, "b")]


@pytest.mark.parametrize(("text", "sign"), [("poco rit.", 1), ("accel.", -1)])
def test_the_pace_changes_by_degrees_until_a_tempo(read, text, sign):
    bar = note("C", 1, "a") * 4
    lengths = [each.duration_sec for each in read([said(text) + bar, said("a tempo") + bar]).notes]
    assert (sign * np.diff([0.5, *lengths[:4]]) > 0.01).all() and lengths[4:] == pytest.approx([0.5] * 4)


def test_swing_lengthens_the_first_of_two_eighths(read):
    swing = "<sound><swing><first>2</first><second>1</second></swing></sound>"
    for opening in (swing, said("Medium swing")):
        onsets = [each.onset_sec for each in read([opening + note("C", 0.5, "a") * 4]).notes]
        assert onsets == pytest.approx([0, 1 / 3, 0.5, 5 / 6], abs=1e-6)


def test_a_tempo_counts_from_its_offset(read):
    slower = '<sound tempo="60"><offset>4</offset></sound>'
    assert [each.onset_sec for each in read(['<sound tempo="120"/>' + slower + note("C", 1, "a") * 4]).notes] == [
        0,
        0.5,
        1,
        2,
    ]


def test_marks_on_a_note_shorten_stress_or_slide_it(read):
    slide = '<notations><slide type="start"/></notations>'
    extras = (marked("staccato"), marked("breath-mark"), marked("accent"), slide)
    notes = read([*(note("C", 4, "a", extra=extra) for extra in extras), note("G", 4, "a")]).notes
    assert [as_sung(each).duration_sec for each in notes] == pytest.approx([1, 1.55, 2, 2, 2])
    assert at(notes[2].gain_db, 0) - at(notes[2].gain_db, 1) >= 3
    assert (at(notes[3].bend, 1), at(notes[3].bend, 2)) == (0, 7)


def test_grace_notes_take_the_start_of_their_note(read):
    quick, leaning = (note("D", 0, extra=grace) + note("C", 2, "a") for grace in ('<grace slash="yes"/>', "<grace/>"))
    assert rows(read([quick + leaning])) == [
        (0, 0.08, 62, "a"),
        (0.08, 0.92, 60, "-"),
        (1, 0.5, 62, "a"),
        (1.5, 0.5, 60, "-"),
    ]


def test_a_trill_is_named_as_not_sung(read):
    trill = "<notations><ornaments><trill-mark/></ornaments></notations>"
    assert "bar 1, note 1" in read([note("C", 4, "a", extra=trill)]).remarks[-1]


def test_midi_bends_velocity_and_expression(tmp_path):
    def sung(velocity, *between):
        on = mido.Message("note_on", note=60, velocity=velocity)
        return [on, *between, mido.Message("note_off", note=60, time=480 - sum(m.time for m in between))]

    def control(number, value, time=0):
        return mido.Message("control_change", control=number, value=value, time=time)

    events = [control(101, 0), control(100, 0), control(6, 12), control(11, 120), *sung(100), *sung(50)]
    events += sung(100, control(11, 60, 240), mido.Message("pitchwheel", pitch=2048))
    mido.MidiFile(tracks=[mido.MidiTrack(events)], ticks_per_beat=480).save(tmp_path / "song.mid")
    usual, soft, bent = read_score(tmp_path / "song.mid").notes
    half_db = 40 * np.log10(0.5)  # General MIDI's curve
    assert not usual.marks and at(soft.gain_db, 0.2) == pytest.approx(half_db)
    assert (at(bent.bend, 0.2), at(bent.bend, 0.3), at(bent.gain_db, 0.3)) == pytest.approx((0, 3, half_db))


def test_utau_pitch_points_and_vibrato(tmp_path):
    drawn = "あ\nPBS=0;0\nPBW=100,100,100\nPBY=20,20,0\nPBM=s,s,s"
    path = write_ust(
        tmp_path / "song.ust", drawn, "R", "い\nVBR=100,200,50,0,0,0,0\nIntensity=50", "う\nPBS=-40\nPBW=80"
    )
    points, vibrato, untuned = read_score(path).notes
    assert [at(points.bend, time) for time in (0.05, 0.15, 0.4)] == pytest.approx([1, 2, 0], abs=1e-6)
    assert [at(vibrato.bend, time) for time in (0.05, 0.15)] == pytest.approx([0.5, -0.5], abs=0.01)
    assert at(vibrato.gain_db, 0.2) == pytest.approx(-6.02, abs=0.01)
    assert not untuned.bend  # the glide that the editor gives every note
    assert not any(each.bend for each in read_score(path, ReadOptions(plain=True)).notes)


def test_openutau_curves(tmp_path):
    values = {"pitd": 200, "dyn": -120, "brec": 80, "tenc": 50}
    curves = [{"abbr": name, "xs": [960, 1920], "ys": [0, value]} for name, value in values.items()]
    score = read_score(write_ustx(tmp_path / "song.ustx", {"notes": ["あ", "い"], "curves": curves}))
    first, second = score.notes
    assert not first.marks and "tenc" in score.remarks[0]
    assert [at(points, 0.5) for points in (second.bend, second.gain_db, second.breath)] == pytest.approx([1, -6, 0.4])


def test_diffsinger_lengths_and_pitch(tmp_path):
    phrase = {"ph_seq": "SP sh a", "ph_dur": "0.25 0.25 1", "ph_num": "2 1", "note_seq": "rest A4", "note_dur": "0.5 1"}
    (tmp_path / "song.ds").write_text(json.dumps(phrase | {"f0_seq": "880 " * 16, "f0_timestep": "0.1"}))
    (sung,) = read_score(tmp_path / "song.ds").notes
    assert sung.consonant_secs == (0.25,) and at(sung.bend, 0.5) == pytest.approx(12)
