"""Plans from notes and pitch tracks that are given, so that nothing depends on what the networks hear."""

from types import SimpleNamespace

import numpy as np
import pytest

from svstk.audio.world import WorldFrames
from svstk.editing import plan
from svstk.text.phonemes import PHONEMES
from svstk.text.running import read_lyrics
from svstk.transcription.notes import DetectedNote
from svstk.transcription.recording import Recording
from tests.signals import hz

# The second note has a consonant from 0.6 to 0.8 s.
NOTES = [DetectedNote(5, 5, 30, 60, 1.0), DetectedNote(30, 40, 70, 62, 1.0)]


@pytest.fixture
def planned(monkeypatch):
    def planned(lyrics, stretches=(), notes=NOTES):
        """`stretches` are (first, last, MIDI or 0) in hundredths of a second, over two plain notes."""
        pitch = np.repeat([0.0, 60, 62, 0], [10, 50, 80, 60])
        for first, last, midi in stretches:
            pitch[first:last] = midi
        frames = WorldFrames(hz(pitch) * (pitch > 0), np.zeros((200, 80)), np.zeros((200, 3)))
        monkeypatch.setattr(plan, "find_notes", lambda *_: list(notes))
        heard = SimpleNamespace(sounds=SimpleNamespace(phonemes=np.zeros((100, len(PHONEMES)))))
        return plan.plan_edit(Recording("a.wav", np.zeros(48000), frames), heard, read_lyrics(lyrics, "")[0], 0)

    return planned


def ends(made):
    return {span.phoneme: span.end_sec for span in made.labels.phonemes[1:-1]}


def test_a_long_break_in_the_tone_is_kept_unless_a_consonant_or_a_held_vowel_fills_it(planned):
    broken = [(60, 80, 0)]
    assert ends(planned("妈路", broken))["zh_a"] == pytest.approx(0.62)
    assert ends(planned("妈路", broken))["SP"] == pytest.approx(0.8 - 0.07)
    assert all("SP" not in ends(made) for made in (planned("妈路"), planned("妈书", broken), planned("妈", broken)))


def test_a_vowel_waits_for_its_pitch(planned):
    assert ends(planned("妈书", [(60, 84, 0)]))["zh_sh"] == pytest.approx(0.84)


@pytest.mark.parametrize("slip", [[(68, 70, 68)], [(70, 75, 76), (75, 80, 62)]], ids=["a speck", "a jump in a frame"])
def test_the_trackers_slips_in_a_consonant_are_not_sung(planned, slip):
    contour = planned("妈路", [(60, 80, 0), *slip]).contour
    assert contour.min() > 59.99 and contour.max() < 62.01


def test_a_note_that_has_no_pitch_takes_no_syllable(planned):
    made = planned("妈路书", notes=[*NOTES, DetectedNote(80, 80, 95, 50, 1.0)])
    assert {note.pitch_midi for note in made.notes} == {60, 62}
