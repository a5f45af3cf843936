import math
from fractions import Fraction

import numpy as np
import pytest

from svstk.audio.pitch import hz_to_midi, track_pitch
from svstk.audio.world import BAND_HZ
from svstk.codecs.base import AnalysedClip, Clip
from svstk.codecs.config import TokenizerConfig
from svstk.codecs.loading import load_tokenizers, save_tokenizers
from svstk.codecs.pairs import PairInfo, fit_pair
from svstk.corpora.prepare import read_corpora
from svstk.dataset import extract as corpus
from svstk.dataset.frame_labels import align_phonemes, frame_counts
from svstk.dataset.shards import TokenSet
from svstk.errors import SvstkError
from tests.builders import token_item
from tests.signals import FORMANTS, tune, vowel


@pytest.fixture(scope="module")
def tokenizers(tmp_path_factory):
    folder, clips = tmp_path_factory.mktemp("world"), [Clip(tune(range(low, low + 6), 0.3)).frames for low in (45, 50)]
    config = TokenizerConfig(num_codebooks=3, semantic_size=8)
    save_tokenizers(folder, "world", fit_pair(PairInfo("world"), [list(map(AnalysedClip, clips))], config, seed=0))
    return load_tokenizers(folder)


@pytest.mark.parametrize("seed", range(20))
def test_frames_follow_equation_2(seed):
    rng = np.random.default_rng(seed)
    durations, length = (
        [Fraction(int(n), 100) for n in rng.integers(1, 90, rng.integers(1, 40))],
        int(rng.integers(1, 900)),
    )
    edges = [math.floor(sum(durations[:n]) / sum(durations) * length) for n in range(len(durations) + 1)]
    assert frame_counts(np.cumsum([float(d) for d in durations]), length).tolist() == np.diff(edges).tolist()


def test_many_short_notes_do_not_drift():
    ends = np.cumsum(frame_counts(0.13 * np.arange(1, 301), 1950))
    assert np.abs(ends / 50 - 0.13 * np.arange(1, 301)).max() < 0.02


def test_aligned_frames_know_their_neighbours_and_their_place():
    rows = align_phonemes(np.array([7, 8, 9]), np.array([2, 0, 1]))
    assert rows.tolist() == [[7, 1, 8, 0, 1], [7, 1, 8, 1, 0], [9, 8, 1, 0, 0]]


@pytest.mark.parametrize("pitch", [40, 60.3, 84])
def test_the_round_trip_keeps_length_pitch_and_level(tokenizers, pitch):
    original = vowel(pitch, 1.0)
    again = tokenizers.round_trip(original)
    assert len(again) == len(original)
    assert np.median(hz_to_midi(track_pitch(again))) == pytest.approx(pitch, abs=0.11)
    assert 20 * np.log10(again.std() / original.std()) == pytest.approx(0, abs=3.5)


def test_the_round_trip_keeps_each_vowels_second_formant(tokenizers):
    again = tokenizers.round_trip(tune((45, 45, 45)))
    for third, name in zip(again.reshape(3, -1), "aiu", strict=True):
        spectrum, hz = np.abs(np.fft.rfft(third)), np.fft.rfftfreq(len(third), 1 / 24000)
        near = {other: spectrum[np.abs(hz - formants[1]) < 110].max() for other, formants in FORMANTS.items()}
        assert near[name] > 0.4 * max(near.values()) and (name == "i") == (max(near, key=near.get) == "i")


def test_emphasis_deepens_only_the_upper_formants_of_voiced_frames(tokenizers):
    codec, clip = tokenizers.acoustic, Clip(np.pad(tune((45, 45, 45)), 4800))
    codes = codec.encode(clip, codec.timbre([clip]))
    deeper, plain = codec.emphasised(0.5).neutral_frames(codes), codec.neutral_frames(codes)
    change, is_voiced, is_upper = deeper.shape_db - plain.shape_db, plain.f0_hz > 0, BAND_HZ > 1800
    assert not change[~is_voiced].any() and not change[:, BAND_HZ < 1200].any()
    ripple = [np.diff(frames.shape_db[is_voiced][:, is_upper], 2).std() for frames in (plain, deeper)]
    assert ripple[1] / ripple[0] == pytest.approx(1.5, abs=0.05)


def test_transposing_codes_moves_only_the_pitch(tokenizers):
    codec, clip = tokenizers.acoustic, Clip(np.pad(vowel(57, 0.5), 4800))
    timbre = codec.timbre([clip])
    track = hz_to_midi(track_pitch(codec.decode(codec.transpose(codec.encode(clip, timbre), 5), timbre)))
    assert np.median(track[track > 0]) == pytest.approx(62, abs=0.11) and not track[:15].any()


@pytest.mark.parametrize("tract", [0.92, 1.1])
def test_timbre_takes_out_the_voice(tokenizers, tract):
    own, other = Clip(tune((48, 49, 50))), Clip(0.2 * tune((48, 49, 50), tract=tract))
    timbres = [tokenizers.acoustic.timbre([clip]) for clip in (own, other)]
    assert timbres[1]["warp"][0] / timbres[0]["warp"][0] == pytest.approx(tract, abs=0.05)
    assert timbres[1]["loudness_db"][0] - timbres[0]["loudness_db"][0] == pytest.approx(20 * np.log10(0.2), abs=1)


def test_shards_give_back_each_item(tokens):
    for name, value in vars(token_item(7, "bob")).items():
        assert np.array_equal(getattr(tokens[7], name), value)


def test_tokens_of_another_tokenizer_are_refused(tokens, tmp_path):
    with pytest.raises(SvstkError, match="made by the tokenizer test, but the model uses other"):
        TokenSet(tmp_path / "tokens", "other")


def test_tokenizing_resumes_and_two_jobs_equal_one(tokenizers, corpora, tmp_path, monkeypatch):
    monkeypatch.setattr(corpus, "_SHARD_SIZE", 3)
    utterances = read_corpora({"opencpop": corpora["opencpop"]})[0]
    timbres = corpus.measure_singers(utterances, tokenizers, jobs=1)
    shards = corpus.tokenize(utterances, tmp_path / "out", tokenizers, timbres, jobs=1)
    content, written = shards[1].read_bytes(), shards[0].stat().st_mtime_ns
    shards[1].unlink()
    assert corpus.tokenize(utterances, tmp_path / "out", tokenizers, timbres, jobs=2) == shards
    assert (shards[1].read_bytes(), shards[0].stat().st_mtime_ns) == (content, written)
