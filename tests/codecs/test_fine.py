"""The `fine` codec, and the search for its codes."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import torch

from svstk.audio.pitch import hz_to_midi
from svstk.audio.world import BAND_HZ, WorldFrames, level_db
from svstk.codecs.base import AnalysedClip
from svstk.codecs.config import TokenizerConfig
from svstk.codecs.pairs import PairInfo, fit_pair
from svstk.codecs.world.fine import fine_spectra
from svstk.codecs.world.timbre import in_another_voice, plain_timbre, smooth_spectrum
from svstk.common.kmeans import residual_codes, searched_codes
from svstk.systems.comelsinger import losses
from svstk.systems.comelsinger.objectives import FORMANT_WARPS

CONFIG = TokenizerConfig(acoustic="fine", num_codebooks=4, semantic_size=8)
SPEECH_BANDS = (BAND_HZ > 200) & (BAND_HZ < 4000)


def vowels(seed, count=1200):
    """Three formants that wander, on a scale, with unvoiced stretches that start in the middle of a token."""
    rng = np.random.default_rng(seed)
    places = np.arange(count)
    envelope = np.tile(-30 - BAND_HZ / 400, (count, 1))
    for low, high in ((300, 800), (1000, 2200), (2500, 3200)):
        centres = np.interp(places, places[::40], rng.uniform(low, high, len(places[::40])))
        envelope += 15 * np.exp(-0.5 * ((BAND_HZ - centres[:, None]) / 150) ** 2)
    f0_hz = 220 * 2 ** (places // 100 % 5 / 12) * (places % 400 < 361)
    return WorldFrames(f0_hz, envelope.astype(np.float32), np.full((count, 3), -10, dtype=np.float32))


@pytest.fixture(scope="module")
def codec():
    info = PairInfo.of(CONFIG)
    arrays = fit_pair(info, [[AnalysedClip(vowels(seed))] for seed in range(6)], CONFIG, seed=0)
    return info.tokenizers(arrays, "test").acoustic


def round_trip(codec, frames):
    clip = AnalysedClip(frames)
    timbre = codec.timbre([clip])
    return codec.world_frames(codec.encode(clip, timbre), timbre)


def error_db(a, b):
    return np.sqrt(np.square(a.envelope_db - b.envelope_db)[:, SPEECH_BANDS].mean())


@pytest.mark.parametrize("seed", range(5))
def test_a_wide_enough_search_finds_the_best_pair_of_codes(seed):
    rng = np.random.default_rng(seed)
    points, codebooks = rng.normal(size=(50, 3)), rng.normal(size=(2, 6, 3))
    pairs = np.array(list(itertools.product(range(6), repeat=2)))
    sums = codebooks[0, pairs[:, 0]] + codebooks[1, pairs[:, 1]]
    best = pairs[np.linalg.norm(points[:, None] - sums, axis=2).argmin(axis=1)]
    assert np.array_equal(searched_codes(points, codebooks, beam=6), best)
    assert np.array_equal(searched_codes(points, codebooks, beam=1), residual_codes(points, codebooks))


def test_unquantised_spectra_give_the_frames_back(codec):
    frames = vowels(10)
    timbre = codec.timbre([AnalysedClip(frames)])
    made = codec.in_voice(codec.frames_of(fine_spectra(frames, timbre), hz_to_midi(frames.f0_hz[::2])), timbre)
    assert made.envelope_db == pytest.approx(frames.envelope_db, abs=0.01)
    assert made.aperiodicity_db == pytest.approx(frames.aperiodicity_db, abs=0.01)


def test_unheard_frames_keep_their_pitch_level_and_formants(codec):
    frames = vowels(10)
    made = round_trip(codec, frames)
    assert np.array_equal(made.f0_hz > 0, frames.f0_hz > 0)
    assert np.median(np.abs(hz_to_midi(made.f0_hz) - hz_to_midi(frames.f0_hz))) < 0.1
    assert np.abs(level_db(made.envelope_db) - level_db(frames.envelope_db)).max() < 1
    assert error_db(made, frames) < error_db(vowels(11), frames) / 3


def test_the_codes_carry_the_voice_and_a_timbre_only_its_loudness(codec):
    plain = vowels(10)
    bright = in_another_voice(plain, 1.1, np.interp(BAND_HZ, [0, 4000], [-3, 3]))
    own = codec.timbre([AnalysedClip(plain)])
    codes = codec.encode(AnalysedClip(bright), codec.timbre([AnalysedClip(bright)]))
    made = codec.world_frames(codes, own)
    assert error_db(made, bright) < error_db(made, plain) / 2


def test_the_proposed_curves_are_those_of_the_frames(codec):
    clip = AnalysedClip(vowels(10))
    codes = codec.encode(clip, codec.timbre([clip]))
    f0_hz, level = codec.pitch_and_level(codes)
    frames = codec.neutral_frames(codes)
    assert f0_hz == pytest.approx(frames.f0_hz) and level == pytest.approx(frames.level_db, abs=1e-4)


def test_emphasis_deepens_the_formants(codec):
    clip = AnalysedClip(vowels(10))
    codes = codec.encode(clip, codec.timbre([clip]))
    upper = (BAND_HZ > 1800) & (BAND_HZ < 4000)
    plain, deeper = (each.neutral_frames(codes).shape_db[:, upper] for each in (codec, codec.emphasised(1)))
    assert np.ptp(deeper, axis=1).mean() > np.ptp(plain, axis=1).mean() + 3


def formant_error(codec, predicted, true):
    spectra = (torch.from_numpy(fine_spectra(frames, plain_timbre(0)))[None] for frames in (predicted, true))
    ripples = torch.from_numpy(codec.warped_ripples(FORMANT_WARPS))
    return float(losses.formant_error(*spectra, torch.ones(1, len(true) // 2), ripples))


def test_the_formant_loss_forgives_a_formant_near_its_place_but_not_a_shallow_or_a_distant_one(codec):
    true = vowels(10)
    near, distant = (in_another_voice(true, warp, 0) for warp in (1.08, 1.4))
    shallow = replace(true, envelope_db=(true.envelope_db + smooth_spectrum(true.envelope_db, 6)) / 2)
    assert formant_error(codec, true, true) == pytest.approx(0, abs=1e-4)
    assert error_db(near, true) > error_db(shallow, true)  # so the mask loss prefers the shallow one
    assert formant_error(codec, near, true) < formant_error(codec, shallow, true) / 2
    assert formant_error(codec, near, true) < formant_error(codec, distant, true) / 2
