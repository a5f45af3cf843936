from dataclasses import replace

import numpy as np

from svstk import Singer
from svstk.codecs.base import Clip
from svstk.codecs.world.features import WorldFeatures
from svstk.codecs.world.timbre import plain_timbre
from svstk.dataset.frame_labels import align_phonemes
from svstk.inference.model_dir import find_recognizer
from svstk.systems.yingmusic.rewards import NAMES, Rewards
from svstk.text.phonemes import PHONEME_IDS
from svstk.transcription.recognizer import load_recognizer
from svstk.transcription.recognizer_loss import onset_targets
from tests.builders import token_item


def test_each_reward_falls_for_its_own_fault_and_silence_earns_nothing():
    def frames(lyrics="小猫看海", notes="60 62 64 62"):
        song = Singer().sing(notes=f"rest {notes}", durations="0.4", lyrics=lyrics)
        return WorldFeatures().encode(Clip(song.samples), plain_timbre(-20))

    true, rng = frames(), np.random.default_rng(0)
    coloured, rough = true.copy(), true.copy()
    coloured[:, [2, 46]] += 2
    rough[:, -2:] = rng.normal(size=(len(true), 2))
    names = ["zh_x", "zh_iao", "zh_m", "zh_ao", "zh_k", "zh_an", "zh_h", "zh_ai"]
    aligned = align_phonemes(np.array([PHONEME_IDS[name] for name in names]), np.full(8, 10))
    candidates = [true, frames("路边如雨"), frames(notes="63 60 61 65"), coloured, rough, true[[-1] * len(true)]]
    best, *faulty, silent = Rewards(WorldFeatures(), load_recognizer(find_recognizer(None)))(candidates, true, aligned)
    assert best.min() > 0.5 and best.max() <= 1 and silent.max() < 0.01
    for index, name in enumerate(NAMES):
        assert faulty[index][index] < best[index] - 0.15, name


def test_onsets_tell_a_melisma_from_a_syllable():
    phonemes = np.array([PHONEME_IDS[name] for name in ("SP", "zh_m", "zh_a", "zh_o")])
    item = replace(
        token_item(0, "ann"),
        phoneme_ids=phonemes,
        phoneme_frames=np.array([3, 3, 10, 4]),
        note_pitches=np.array([0, 60, 62, 62]),
        note_frames=np.array([3, 8, 5, 4]),
    )
    assert [np.flatnonzero(column == 1).tolist() for column in onset_targets(item).T] == [[3, 11, 16], [3, 16], [6, 16]]
