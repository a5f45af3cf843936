"""Every metric: one function of a trial, and one line in _BUILT_IN."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Literal

import numpy as np

from svstk.audio.io import SAMPLE_RATE
from svstk.audio.pitch import LabelledNote, note_errors
from svstk.evaluation import mos as quality
from svstk.evaluation import per as words
from svstk.evaluation import techniques
from svstk.evaluation.config import EvalConfig
from svstk.evaluation.protocols import PROTOCOLS, TRACKER, Pairing, Recording, paired_by_time
from svstk.evaluation.whisper import load_whisper
from svstk.registry import Extensible

_MODEL_RATE = 16000


@dataclass(frozen=True)
class Item:
    """One file to score, with whatever is known to score it against."""

    name: str
    audio: Path
    reference: Path | None = None  # the same performance
    voice: Path | None = None  # the voice that it should have
    notes: tuple[LabelledNote, ...] = ()
    lyrics: str = ""
    group: str = ""


class Trial:
    """An item's analyses, each made once however many metrics use it."""

    def __init__(self, item: Item, config: EvalConfig) -> None:
        self.item = item
        self.config = config
        self.generated = Recording(item.audio)

    @cached_property
    def reference(self) -> Recording:
        assert self.item.reference is not None
        return Recording(self.item.reference)

    @cached_property
    def pairing(self) -> Pairing:
        return PROTOCOLS[self.config.protocol](self.generated, self.reference)

    @cached_property
    def voiced_log_f0(self) -> np.ndarray:
        """[2, pairs] where both are voiced."""
        pairs = np.stack(self.pairing.f0_hz)
        return np.log(pairs[:, (pairs > 0).all(axis=0)])


@dataclass(frozen=True)
class Metric:
    title: str
    needs: Literal["audio", "reference", "voice", "notes", "lyrics"]
    compute: Callable[[Trial], float | None]  # None where it is undefined, as with no voiced frame
    protocol: Callable[[EvalConfig], str]
    load: Callable[[EvalConfig], object] | None = None  # fails early if a model is missing


def _f0_rmse(trial: Trial) -> float | None:
    generated, reference = trial.voiced_log_f0
    return float(np.sqrt(np.mean(np.square(generated - reference)))) if len(generated) else None


def _f0_correlation(trial: Trial) -> float | None:
    return _correlation(trial.voiced_log_f0)


def _frame_correlation(trial: Trial) -> float | None:
    pairs = paired_by_time(trial.generated.f0_hz, trial.reference.f0_hz)
    return _correlation(np.log(pairs[:, (pairs > 0).all(axis=0)]))


def _correlation(pairs: np.ndarray) -> float | None:
    return float(np.corrcoef(pairs)[0, 1]) if pairs.shape[1] > 2 and pairs.std(axis=1).min() > 1e-9 else None


def _voicing_error(trial: Trial) -> float:
    generated, reference = trial.pairing.f0_hz
    return float(np.mean((generated > 0) != (reference > 0)))


def _f0_frame_error(trial: Trial) -> float:
    generated, reference = paired_by_time(trial.generated.f0_hz, trial.reference.f0_hz)
    return float(np.mean(np.abs(generated - reference) > 0.2 * reference))  # true too where just one is unvoiced


def _note_accuracy(trial: Trial) -> float:
    return float(np.mean(np.abs(note_errors(trial.generated.f0_hz, [note[:3] for note in trial.item.notes])) < 0.5))


def _speaker_encoder(config: EvalConfig) -> Callable[[np.ndarray], np.ndarray]:
    from svstk.evaluation.speaker import load_speaker_encoder  # imports torch, which MCD and F0 do without

    return load_speaker_encoder(config.speaker_encoder)


@lru_cache(maxsize=256)
def _voice_embedding(path: Path, _modified_ns: int, config: EvalConfig) -> np.ndarray:
    return _speaker_encoder(config)(Recording(path).without_silence(_MODEL_RATE))


def _speaker_similarity(trial: Trial) -> float:
    voice = trial.item.voice
    assert voice is not None
    embedding = _speaker_encoder(trial.config)(trial.generated.without_silence(_MODEL_RATE))
    return float(embedding @ _voice_embedding(voice, voice.stat().st_mtime_ns, trial.config))


def _encoder_name(config: EvalConfig) -> str:
    names = {
        "ge2e": "GE2E (Resemblyzer 0.1.4's weights; not the papers' WavLM scale)",
        "wavlm": "microsoft/wavlm-base-sv",
    }
    return names.get(config.speaker_encoder, f"WavLM x-vector {config.speaker_encoder}")


def _phoneme_error(trial: Trial) -> float | None:
    lyrics = trial.item.lyrics
    transcript = load_whisper(trial.config.whisper)(trial.generated.trimmed(_MODEL_RATE), words.main_language(lyrics))
    return words.phoneme_error_rate(transcript, lyrics)


def _lyric_agreement(trial: Trial) -> float | None:
    from svstk.evaluation.agreement import agreement  # imports torch

    return agreement(trial.generated.samples, trial.item.lyrics)


def _singmos(config: EvalConfig) -> Callable[[np.ndarray], float]:
    return quality.load_singmos(config.singmos, config.singmos_entry)


def _with_pitch(what: str) -> Callable[[EvalConfig], str]:
    return lambda config: f"{what}; {PROTOCOLS[config.protocol].pitch}"


_BUILT_IN = {
    "mcd": Metric("MCD (dB) ↓", "reference", lambda t: t.pairing.mcd_db, lambda c: PROTOCOLS[c.protocol].spectra),
    "f0rmse": Metric(
        "F0-RMSE ↓", "reference", _f0_rmse, _with_pitch("natural log where both are voiced (a semitone is 0.058)")
    ),
    "secs": Metric(
        "SECS ↑",
        "voice",
        _speaker_similarity,
        lambda c: f"cosine of {_encoder_name(c)}, silence removed",
        _speaker_encoder,
    ),
    "ffe": Metric(
        "FFE ↓",
        "reference",
        _f0_frame_error,
        lambda _: (
            "share of frames with other voicing or F0 over 20 % off, from the first voiced one to the last; "
            f"{TRACKER}, no DTW"
        ),
    ),
    "f0corr": Metric(
        "F0 corr. ↑", "reference", _f0_correlation, _with_pitch("Pearson, of log F0 where both are voiced")
    ),
    "f0frames": Metric(
        "F0 corr. by frame ↑",
        "reference",
        _frame_correlation,
        lambda _: (
            "Pearson, of log F0 where both are voiced, no DTW; Praat, within 15 semitones of each file's quartiles"
        ),
    ),
    "vuv": Metric(
        "V/UV error ↓", "reference", _voicing_error, _with_pitch("share of pairs with just one frame voiced")
    ),
    "notes": Metric(
        "Notes in tune ↑",
        "notes",
        _note_accuracy,
        lambda _: f"share of the score's notes whose median pitch is within 50 cents; {TRACKER}",
    ),
    "vibrato": Metric(
        "Vibrato (cents)",
        "audio",
        lambda t: techniques.vibrato_cents(t.generated.f0_hz),
        lambda _: f"amplitude of the best-fitting 4-8 Hz swing of pitch, in 0.3 s windows on one note; {TRACKER}",
    ),
    "hnr": Metric(
        "HNR (dB)",
        "audio",
        lambda t: techniques.harmonicity_db(t.generated.trimmed(SAMPLE_RATE)),
        lambda _: "median harmonics-to-noise ratio of the frames above 0 dB; Praat's cross-correlation, from 60 Hz",
    ),
    "glide": Metric(
        "Glide (ms)",
        "notes",
        lambda t: techniques.arrival_ms(t.generated.f0_hz, t.item.notes),
        lambda _: f"time that a note's first 0.25 s, or first half, spends over a semitone from it; {TRACKER}",
    ),
    "singmos": Metric(
        "SingMOS ↑",
        "audio",
        lambda t: _singmos(t.config)(t.generated.trimmed(_MODEL_RATE)),
        lambda c: f"{c.singmos_entry} of {c.singmos}, 16 kHz, ends trimmed",
        _singmos,
    ),
    "dnsmos": Metric(
        "DNSMOS ↑",
        "audio",
        lambda t: quality.load_dnsmos()(t.generated.trimmed(_MODEL_RATE)),
        lambda _: "P.808 model of speechmos, 16 kHz, ends trimmed, peak-normalised; trained on speech, not singing",
        lambda _: quality.load_dnsmos(),
    ),
    "lyrics": Metric(
        "Lyric agreement ↑",
        "lyrics",
        _lyric_agreement,
        lambda _: "by the bundled phoneme recognizer: 0 where wrong words fit as well as the lyrics, 1 at best",
    ),
    "per": Metric(
        "PER ↓",
        "lyrics",
        _phoneme_error,
        lambda c: (
            f"edit distance over toneless phonemes, at most 1 per file; Whisper {c.whisper}, beam 5, ends trimmed"
        ),
        lambda c: load_whisper(c.whisper),
    ),
}
METRICS = Extensible("svstk.metrics", _BUILT_IN, lambda entry: isinstance(entry, Metric))


def protocols(config: EvalConfig) -> dict[str, str]:
    """How each chosen metric is computed. Stamps hold this, so a corrected metric is computed again."""
    return {name: METRICS[name].protocol(config) for name in config.metrics if name in METRICS}
