import mido
import numpy as np
import pytest
from music21 import converter

from svstk.score.notes import Note
from svstk.score.readers import read_score
from svstk.score.writers import fitting_tempo, write_score


def random_notes(seed, unit):
    rng, notes, now = np.random.default_rng(seed), [], 0.0
    for _ in range(20):
        now += unit * rng.integers(2, 20) * (rng.random() < 0.3)
        notes.append(
            Note(now, unit * rng.integers(1, 24), int(rng.integers(40, 84)), str(rng.choice(["啦", "<&>", "la"])))
        )
        now = notes[-1].end_sec
    return notes


@pytest.mark.parametrize("seed", range(8))
def test_music21_reads_the_same_notes_in_full_bars(tmp_path, seed):
    notes = random_notes(seed, 15 / 90)
    write_score(tmp_path / "a.musicxml", notes, 90)
    part = converter.parse(tmp_path / "a.musicxml").parts[0]
    assert {bar.duration.quarterLength for bar in part.getElementsByClass("Measure")} == {4}
    read = part.stripTies().flatten().notes
    assert [(n.pitch.midi, n.lyric) for n in read] == [(n.pitch_midi, n.lyric) for n in notes]
    assert np.array([(n.offset, n.quarterLength) for n in read]) / 1.5 == pytest.approx(
        np.array([(n.onset_sec, n.duration_sec) for n in notes])
    )


@pytest.mark.parametrize("seed", range(8))
def test_midi_keeps_free_time_and_musicxml_loses_no_note(tmp_path, seed):
    notes = random_notes(seed, 0.031)
    write_score(tmp_path / "a.mid", notes, 77)
    messages = list(mido.MidiFile(tmp_path / "a.mid"))
    onsets = np.cumsum([message.time for message in messages])[[message.type == "note_on" for message in messages]]
    assert onsets == pytest.approx([note.onset_sec for note in notes], abs=1e-3)
    write_score(tmp_path / "a.xml", notes)
    for name in ("a.mid", "a.xml"):
        assert [(n.pitch_midi, n.lyric) for n in read_score(tmp_path / name).notes] == [
            (n.pitch_midi, n.lyric) for n in notes
        ]


def test_the_tempo_of_steady_singing_is_found():
    assert fitting_tempo(random_notes(0, 30 / 132)) == 132
