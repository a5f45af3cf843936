"""Stage 6: the test sets, sung by the experiment's system."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from svstk.audio.io import read_audio, write_audio
from svstk.codecs.base import FRAME_RATE, Clip
from svstk.common.distributed import distributed_map
from svstk.common.steps import Summary, run_step
from svstk.dataset.phrase import Phrase
from svstk.editing.interface import EditRequest
from svstk.editing.plan import plan_from_labels
from svstk.expression.performance import Directions
from svstk.inference.durations import TimedLabels, retimed_as_score
from svstk.inference.interface import PromptOptions, SynthesisRequest
from svstk.inference.model_dir import model_digests
from svstk.recipe.config import RecipeConfig
from svstk.recipe.experiment import Experiment, decode_dir, model_dir
from svstk.recipe.running import begin_stage
from svstk.recipe.stage import Stage
from svstk.recipe.test_sets import ROW_TITLES, Case, cases_fingerprint, output_path, read_cases
from svstk.recipe.weights import trained_summaries
from svstk.registry import BASE_SYSTEM, RELEASED_SYSTEMS, SYSTEMS, load
from svstk.transcription.recording import Recording

SingCases = Callable[[Sequence[Case], str], Iterable[np.ndarray]]  # cases and a key of ROW_TITLES to [S] samples each
_CASES_PER_WORKER = 24  # a worker spends as long importing torch


def run_decode(experiment: Experiment) -> Summary:
    begin_stage(experiment, Stage.DECODE)
    if experiment.system == BASE_SYSTEM:  # it also sings with its weights from before fine-tuning
        return load(BASE_SYSTEM, "decode").decode(experiment)
    folders = {"codec": model_dir(experiment), "model": model_dir(experiment)}
    if experiment.system in RELEASED_SYSTEMS and trained_summaries(experiment):
        folders["start"] = load(experiment.system, "train").untuned_model(experiment)
    digests = model_digests(model_dir(experiment))
    sing = partial(_sing_cases, experiment.system, folders, tuple(digests), experiment.config)
    rows = [row for row in ROW_TITLES if row in folders]
    return decode_test_sets(experiment, rows, {"model": digests}, {}, sing, in_workers=False)


def decode_test_sets(
    experiment: Experiment,
    rows: Sequence[str],
    needs: Mapping[str, Any],
    settings: Mapping[str, Any],
    sing: SingCases,
    *,
    in_workers: bool,
    at_once: int = 1,
) -> Summary:
    """Writes one file for each case and row. `needs` and `settings` are those that `sing` adds to the shared ones."""
    config = experiment.config
    cases = list(read_cases(experiment.data))
    needs = {"test sets": cases_fingerprint(experiment.data), **needs}
    settings = {key: getattr(config, key) for key in ("decode_precision", "decode_timing", "seed")} | dict(settings)

    def work(folder: Path) -> Summary:
        # A resumed run forms the same groups, since a batch's rounding can change a pick.
        groups = [(cases[start : start + at_once], row) for row in rows for start in range(0, len(cases), at_once)]
        pending = [(group, row) for group, row in groups if not output_path(folder, group[-1], row).exists()]
        jobs = min(experiment.jobs, len(pending) // _CASES_PER_WORKER) if in_workers else 1
        distributed_map(partial(_write_cases, sing, folder), pending, jobs=jobs, title="decode")
        counts = {name: sum(case.test_set == name for case in cases) for name in ("seen", "unseen")}
        return {"systems": list(rows), **counts}

    summary = run_step(decode_dir(experiment), "decode", needs, work, settings, is_shared=True)
    return summary | {"model": str(model_dir(experiment)), "audio": str(decode_dir(experiment))}


def timed_labels(case: Case, config: RecipeConfig) -> tuple[TimedLabels, int]:
    """The phonemes and notes to sing, and their number of frames."""
    labels = TimedLabels(case.score.phonemes, case.score.notes)
    if config.decode_timing == "labels":
        return labels, round(case.score.duration_sec * FRAME_RATE)
    labels = retimed_as_score(labels)
    return labels, labels.num_frames


def _write_cases(sing: SingCases, folder: Path, job: tuple[Sequence[Case], str]) -> None:
    cases, row = job
    for case, samples in zip(cases, sing(cases, row), strict=True):
        write_audio(output_path(folder, case, row), samples / max(1.0, np.abs(samples).max()))


@lru_cache(maxsize=1)
def _load_model(system: str, folder: Path, _digests: tuple[str, ...], precision: str) -> Any:
    inference = load(system, "inference")
    kind = inference.Synthesizer if "sing" in SYSTEMS[system].tasks else inference.LyricEditor
    return kind(folder, precision)


def _sing_cases(
    system: str,
    folders: Mapping[str, Path],
    digests: tuple[str, ...],
    config: RecipeConfig,
    cases: Sequence[Case],
    row: str,
) -> list[np.ndarray]:
    model = _load_model(system, folders[row], digests, config.decode_precision)
    return [_sing_case(system, model, config, case, row) for case in cases]


def _sing_case(system: str, model: Any, config: RecipeConfig, case: Case, row: str) -> np.ndarray:
    if row == "codec" and system in RELEASED_SYSTEMS:
        return model.round_trip(read_audio(case.recording))
    if row == "codec":
        clip = Clip(read_audio(case.recording))
        timbre = model.tokenizers.acoustic.timbre([clip])
        return model.features.decode(model.features.encode(clip, timbre), timbre).samples
    labels, num_frames = timed_labels(case, config)
    words = case.score.sung_words()
    if "sing" in SYSTEMS[system].tasks:
        prompt = model.load_prompt(PromptOptions(Path(case.prompt.audio), case.prompt.text))
        phrase = Phrase.of_spans(labels.phonemes, labels.notes, num_frames, np.zeros(num_frames, dtype=np.int64))
        return model.synthesize(SynthesisRequest(labels, phrase, words, Directions(config.seed)), prompt)
    melody = Recording.read(Path(case.score.audio)).moved(case.semitones)
    voice = Recording.read(Path(case.prompt.audio))
    return model.edit(
        EditRequest(plan_from_labels(labels, words, melody), melody, voice, case.prompt.text, config.seed)
    )
