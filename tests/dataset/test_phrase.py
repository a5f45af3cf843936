import numpy as np
import pytest

from svstk.dataset.frame_labels import align_phonemes
from svstk.dataset.phrase import IS_PAUSE, IS_VOWEL, Phrase
from svstk.dataset.prompts import FeatureSegment
from svstk.inference.durations import time_phonemes
from svstk.nn.score_encoder import score_row
from svstk.score.notes import Note
from svstk.systems.tcsinger2.experiments import jittered
from svstk.text.phonemes import PHONEME_IDS, Syllable
from tests.builders import random_phrase


def test_a_vowel_is_split_at_each_note_and_a_consonant_is_not():
    ids = np.array([PHONEME_IDS[name] for name in ("SP", "zh_m", "zh_a")])
    pitch, styles = np.repeat([0, 59, 60, 62], [2, 1, 6, 3]), np.repeat([1, 2], [9, 3])
    phrase = Phrase.of(align_phonemes(ids, np.array([2, 3, 7])), pitch, styles)
    assert phrase.frames.tolist() == [2, 3, 4, 3] and phrase.unit_pitch.tolist() == [0, 60, 60, 62]
    assert phrase.is_slur.tolist() == [False, False, False, True] and phrase.styles.tolist() == [0, 1, 1, 2]
    assert phrase[6:11].frames.tolist() == [3, 2] and phrase[6:11].styles.tolist() == [1, 2]


@pytest.mark.parametrize("seed", range(20))
def test_any_predicted_durations_leave_the_vowels_on_their_notes(seed):
    rng, phrase = np.random.default_rng(seed), random_phrase(seed)[3:-2]
    same = phrase.retimed(phrase.frames.astype(float))
    assert (same.aligned == phrase.aligned).all() and (same.pitch == phrase.pitch).all()
    moved = phrase.retimed(np.exp(rng.normal(1.5, 2, len(phrase.frames))))
    is_vowel = IS_VOWEL[phrase.phonemes]
    assert len(moved) == len(phrase) and (moved.phonemes == phrase.phonemes).all() and (moved.frames > 0).all()
    assert (moved.starts[is_vowel] == phrase.starts[is_vowel]).all()
    assert ((moved.pitch == 0) == IS_PAUSE[moved.aligned[:, 0]]).all()


def test_a_consonant_takes_its_predicted_length_as_far_as_there_is_room():
    ids = np.array([PHONEME_IDS[name] for name in ("zh_a", "zh_s", "zh_a")])
    phrase = Phrase.of(align_phonemes(ids, np.array([12, 4, 9])), np.full(25, 60))
    assert [phrase.retimed(np.full(3, wanted)).frames.tolist() for wanted in (2, 6, 50)] == [
        [14, 2, 9],
        [10, 6, 9],
        [8, 8, 9],
    ]


def test_jitter_moves_boundaries_no_further_than_asked():
    phrase = random_phrase(1)
    moves = [
        np.abs(jittered(phrase, reach, np.random.default_rng(0)).starts - phrase.starts).max() for reach in (0, 1, 2)
    ]
    assert moves == [0, 1, 2]


def test_a_prompt_is_cut_at_notes_and_voicing_but_not_by_vibrato():
    contour = np.repeat([60.0, 64.0, 0.0, 62.0], 30)
    contour[:60] += 0.8 * np.sin(2 * np.pi * np.arange(60) / 9)
    starts = np.flatnonzero(np.diff(FeatureSegment(np.zeros((120, 1)), contour).segments())) + 1
    assert len(starts) == 3 and np.abs(starts - [30, 60, 90]).max() <= 4


@pytest.mark.parametrize("holds_pitch", [False, True])
def test_a_notes_vowel_is_told_the_leap_to_it(holds_pitch):
    onsets, pitches = [0.3, 0.7, 1.1, 1.5, 1.9, 3.0], [60, 65, 65, 62, 64, 70]
    notes = [Note(onset, 0.4, pitch) for onset, pitch in zip(onsets, pitches, strict=True)]
    ma = [Syllable(("zh_m",), "zh_a", ())]
    phrase = time_phonemes(notes, [ma, ma, ma, [], ma, ma], holds_pitch=holds_pitch).phrase(notes, [0] * 6)
    units = phrase.unit[[round(50 * onset) + 5 for onset in onsets]]
    assert score_row(phrase)["leap"][units].tolist() == [0, 5, 0, -3, 2, 0]
