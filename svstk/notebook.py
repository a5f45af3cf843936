"""The Python API for research: manifests, tokens, scores and runs."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from svstk.audio.bandwidth import HIGHEST_RATE, LOWEST_RATE
from svstk.audio.io import SAMPLE_RATE, resample, to_mono, write_audio
from svstk.codecs.base import FRAME_RATE, Clip, Timbre
from svstk.codecs.loading import load_tokenizers
from svstk.common.arguments import checks_types
from svstk.common.config import build
from svstk.corpora import manifest
from svstk.corpora.records import Utterance
from svstk.errors import SvstkError
from svstk.evaluation.config import EvalConfig
from svstk.evaluation.metrics import METRICS, Item
from svstk.evaluation.scoring import check_metrics, score_item
from svstk.inference.finding import find_model
from svstk.recipe.experiment import UNTAGGED, model_dir
from svstk.recipe.provenance import read_record
from svstk.recipe.runs import open_run, run_config, run_results

PathName = str | PathLike[str]


@checks_types
def read_manifest(path: PathName) -> Sequence[Utterance]:
    """The utterances of a file such as `data/train.jsonl`. They are read when they are asked for."""
    return manifest.read_manifest(Path(path))


@dataclass(frozen=True, eq=False)
class Tokens:
    semantic: np.ndarray  # [T]
    acoustic: np.ndarray  # [T, K]
    timbre: Timbre  # what the codec keeps outside the tokens; empty for most


class Codec:
    """The tokenizers of a model folder, or of the bundled base."""

    sample_rate = SAMPLE_RATE
    frame_rate = FRAME_RATE

    @checks_types
    def __init__(self, model: PathName | None = None) -> None:
        self._tokenizers = load_tokenizers(
            find_model(model if model is None or isinstance(model, str) else Path(model))
        )

    def encode(self, samples: np.ndarray, rate: int = SAMPLE_RATE) -> Tokens:
        """From [S] or [S, channels] samples."""
        clip = Clip(resample(_mono(samples, rate, "samples"), rate, SAMPLE_RATE))
        timbre = self._tokenizers.acoustic.timbre([clip])
        return Tokens(*self._tokenizers.encode(clip, timbre), timbre)

    def decode(self, tokens: Tokens) -> np.ndarray:
        """Returns [S] samples at `sample_rate`."""
        codec = self._tokenizers.acoustic
        codes = np.asarray(getattr(tokens, "acoustic", ()))
        is_shaped = codes.dtype.kind in "iu" and codes.shape[1:] == (codec.num_codebooks,) and len(codes)
        if not is_shaped or codes.min() < 0 or codes.max() >= codec.codebook_size:
            raise SvstkError(
                f"tokens: expected Tokens with [T, {codec.num_codebooks}] codes below {codec.codebook_size}."
            )
        return codec.decode(codes, tokens.timbre)


def score_audio(
    generated: np.ndarray,
    reference: np.ndarray,
    rate: int = SAMPLE_RATE,
    *,
    metrics: str | Sequence[str] = ("mcd", "f0rmse", "secs"),
    prompt: np.ndarray | None = None,
    lyrics: str = "",
    **settings: Any,
) -> dict[str, float | None]:
    """The figures that `svstk eval` gives for files of these samples. `settings` are the config's `eval` keys."""
    config = build(EvalConfig, {"metrics": metrics, **settings}, "score_audio")
    check_metrics(config)
    arrays = {"generated": generated, "reference": reference, "prompt": reference if prompt is None else prompt}
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{name}.wav") for name in arrays]
        for path, (name, samples) in zip(paths, arrays.items(), strict=True):
            write_audio(path, _mono(samples, rate, name), rate, "FLOAT")
        item = Item("", paths[0], paths[1], paths[2], lyrics=lyrics)
        if lacking := [name for name in config.metrics if not getattr(item, METRICS[name].needs)]:
            raise SvstkError(
                f'metrics: "{lacking[0]}" needs the {METRICS[lacking[0]].needs}. Leave it out, or use `svstk eval`.'
            )
        return score_item(item, config)


@dataclass(frozen=True, eq=False)
class Run:
    name: str
    config: dict[str, Any]  # by dotted key
    results: dict[str, Any]  # its results.json
    record: dict[str, Any]  # its run.json
    model: Path


@checks_types
def load_run(tag: str | None = None, workdir: PathName = ".") -> Run:
    """A scored run, by the name that `svstk runs` gives it."""
    run = open_run(Path(workdir), tag or UNTAGGED)
    return Run(run.name, run_config(run), run_results(run), read_record(run), model_dir(run))


def _mono(samples: np.ndarray, rate: int, name: str) -> np.ndarray:
    array = np.asarray(samples)
    if not isinstance(rate, int | np.integer) or not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise SvstkError(f"rate: expected whole Hz from {LOWEST_RATE} to {HIGHEST_RATE}, not {rate!r}.")
    if array.dtype.kind != "f" or array.ndim not in (1, 2) or len(array) < rate // 10 or not np.isfinite(array).all():
        raise SvstkError(f"{name}: expected at least 0.1 s of finite float samples, as [S] or [S, channels].")
    return to_mono(array.reshape(len(array), -1).astype(np.float32))
