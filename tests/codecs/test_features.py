from dataclasses import replace

import numpy as np
import pytest

from svstk.audio.pitch import hz_to_midi
from svstk.audio.vocoder import synthesize
from svstk.codecs.base import AnalysedClip, Clip, FeatureConfig
from svstk.codecs.loading import load_features, load_tokenizers
from svstk.codecs.world.features import PITCH, recoloured
from svstk.errors import SvstkError
from svstk.inference.model_dir import BUNDLED
from tests.builders import tiny_vocoder
from tests.signals import tune

tokenizers = load_tokenizers(BUNDLED)
clip = Clip(np.pad(tune((45.3, 60, 79.6)), (0, 4900)))
timbre = tokenizers.acoustic.timbre([clip])
MIDDLES = [25, 75, 125]


def test_world_features_keep_pitch_spectrum_and_silence():
    features = load_features(FeatureConfig(), tokenizers)
    frames = features.encode(clip, timbre)
    back = features.decode(frames, timbre)
    assert frames.shape == (86, features.width) and len(back.samples) == 86 * 480
    assert hz_to_midi(back.frames.f0_hz[MIDDLES]) == pytest.approx([45.3, 60, 79.6], abs=0.02)
    assert np.abs(back.frames.envelope_db[MIDDLES, :50] - clip.frames.envelope_db[MIDDLES, :50]).mean() < 1.5
    assert np.abs(back.samples[-3000:]).max() < 1e-3


def test_noise_in_the_features_moves_the_pitch_by_cents():
    features = load_features(FeatureConfig(), tokenizers)
    frames = features.encode(clip, timbre)
    noisy = frames + np.random.default_rng(0).normal(0, 0.1, frames.shape).astype(np.float32)
    clean, moved = (hz_to_midi(features.decode(own, timbre).frames.f0_hz) for own in (frames, noisy))
    assert np.abs(moved - clean).mean() < 0.1 < 0.8 < 12 * np.abs(noisy - frames)[:, PITCH].mean()


def test_recolouring_changes_the_sound_but_not_pitch_or_silence():
    frames = load_features(FeatureConfig(), tokenizers).encode(clip, timbre)
    changed = recoloured(frames, np.random.default_rng(0))
    assert np.abs(changed - frames)[:70].mean() > 0.05
    assert (changed[:, PITCH:] == frames[:, PITCH:]).all() and changed[-3:] == pytest.approx(frames[-3:], abs=1e-6)


def test_varied_breathy_prompts_span_what_a_recording_of_one_measures():
    features, neutral = load_features(FeatureConfig(), tokenizers), {**timbre, "breathiness_db": np.zeros(3)}

    def rendered(aperiodicity_db):
        return replace(clip.frames, aperiodicity_db=np.full_like(clip.frames.aperiodicity_db, aperiodicity_db))

    def lowest_band(frames):
        return features.neutral_frames(frames).aperiodicity_db[10:90, 0].mean()

    def perturb(frames):
        encoded = features.encode(AnalysedClip(frames), neutral)
        return [lowest_band(features.perturb(encoded, np.random.default_rng(seed))) for seed in range(40)]

    breathy, plain = perturb(rendered(-1.8)), perturb(rendered(-18.0))
    recorded = lowest_band(features.encode(Clip(synthesize(rendered(-1.8))), neutral))
    assert np.percentile(plain, 90) < np.percentile(breathy, 10) < recorded < np.percentile(breathy, 90)


def test_mel_features_peak_at_the_tone_and_decode_to_its_length(tmp_path):
    features = load_features(FeatureConfig("mel", str(tiny_vocoder(tmp_path))), tokenizers)
    tones = np.concatenate([0.3 * np.sin(2 * np.pi * hz * np.arange(12000) / 24000) for hz in (500, 1000)])
    frames = features.encode(Clip(tones.astype(np.float32)), {})
    # Slaney's scale is 15 mels at 1 kHz and linear below; 80 bands lie between 1.2 and 44.5 mels.
    bands = [round((mel - 1.2) / 43.3 * 81) - 1 for mel in (7.5, 15)]
    assert (
        frames.shape == (50, 160)
        and frames[[5, 22, 28, 45], :80].argmax(axis=1).tolist() == np.repeat(bands, 2).tolist()
    )
    assert len(features.decode(frames, {}).samples) == 24000
    with pytest.raises(SvstkError, match="cannot be loaded.*features.kind=world"):
        load_features(FeatureConfig("mel", str(tmp_path / "absent")), tokenizers)
