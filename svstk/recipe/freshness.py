"""Is a finished step still made from what the run now holds? Nothing here writes a file."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from svstk.codecs.loading import load_tokenizers
from svstk.common.console import log
from svstk.common.stamps import Stamp, changed_keys, digests_of, finished, read_stamp
from svstk.common.storage import file_digest, running_fingerprint
from svstk.corpora.prepare import audio_state, content_fingerprint, corpus_files_state, read_corpora
from svstk.errors import SvstkError
from svstk.inference.model_dir import INFO_FILE, model_digests
from svstk.recipe.experiment import Experiment, model_dir, tokenizer_dir, tokens_dir
from svstk.recipe.stage import Stage, Step, network_steps, run_steps
from svstk.recipe.test_sets import SPLITS, audio_fingerprint, cases_fingerprint
from svstk.recipe.weights import COMMANDS, TrainedWeights, network_names, weight_files

_OTHER_DATA = "made from other data than the run now has"
_REASONS = {
    **dict.fromkeys(("real singing", "manifests", "audio"), _OTHER_DATA),
    "tokenizer": "made by another tokenizer than is now in use",
    "base": "made for another base",
    "base name": "trained from another base",
    "tokens": "trained on other tokens",
    "start": "fine-tuned from weights that have since been replaced",
    **{name: f"made before {name} was trained again" for name in COMMANDS},
    "model": "sung before the model was trained again",
    "test sets": "sung for other test sets than the run now has",
    "decoded audio": "older than the decoded audio",
}


@dataclass(frozen=True)
class Stale:
    step: Step
    reason: str


def first_stale(experiment: Experiment, steps: Iterable[Step]) -> Stale | None:
    """The earliest of the steps that needs something which has changed. Raises for one that has not finished."""
    for step in steps:
        stamp = finished(step.folder, step.command)
        present = digests_of(dict(_present_needs(experiment, step, stamp)))
        stored = {name: digest for name, digest in stamp.needs.items() if name in _REASONS}
        if changed := changed_keys(stored, present):
            return Stale(step, _REASONS[changed[0]])
    return None


def check_fresh(experiment: Experiment, steps: Iterable[Step]) -> None:
    if stale := first_stale(experiment, steps):
        raise SvstkError(f"{stale.step.folder}: {stale.reason}. Run `svstk {stale.step.command}` again.")


def check_before(experiment: Experiment, stage: Stage) -> None:
    """Up to stage 5, a network is checked only by the step that uses it, as the others may be trained later."""
    _check_corpora(experiment)
    last = stage - 1 if stage > Stage.S2A else min(stage - 1, Stage.TOKENIZE)
    check_fresh(experiment, (step for step in run_steps(experiment) if Stage.PREPARE < step.stage <= last))


def check_scored(experiment: Experiment) -> None:
    """Raises unless the report is that of the present weights and audio."""
    check_fresh(experiment, (step for step in run_steps(experiment) if step.stage > Stage.TOKENIZE))


def check_packed(experiment: Experiment) -> None:
    """Raises if the model folder holds other weights than those that were trained last."""
    if read_stamp(model_dir(experiment)):
        networks = [step for name in network_names(experiment) for step in network_steps(experiment, name)]
        check_fresh(experiment, [*networks, Step(Stage.DECODE, "decode", model_dir(experiment))])


def trained_weights(experiment: Experiment, name: str) -> TrainedWeights:
    """Raises if the network must be trained again."""
    check_fresh(experiment, network_steps(experiment, name))
    return weight_files(experiment, name)


def _present_needs(experiment: Experiment, step: Step, stamp: Stamp) -> Iterator[tuple[str, Any]]:
    """What each of the stamp's needs is now, of those that another step makes."""

    def weights(need: str, path: Path) -> str:
        """Weights that were deleted to save space are taken to be those that their stamp lists."""
        if path.is_file():
            return file_digest(path)
        listed = read_stamp(path.parent)
        return (listed and listed.files.get(path.name)) or stamp.needs[need]

    sources: dict[str, Callable[[], Any]] = {
        "real singing": lambda: finished(experiment.data, "prepare").fingerprint,
        "manifests": lambda: {split: file_digest(experiment.data / f"{split}.jsonl") for split in SPLITS},
        "audio": lambda: finished(experiment.data, "prepare").needs["audio"],
        "tokenizer": lambda: load_tokenizers(tokenizer_dir(experiment)).identity,
        "base name": lambda: experiment.choices.base,
        "tokens": lambda: finished(tokens_dir(experiment), "tokenize").fingerprint,
        "start": lambda: weights("start", weight_files(experiment, step.folder.parent.name).start),
        "model": lambda: model_digests(model_dir(experiment)),
        "test sets": lambda: cases_fingerprint(experiment.data),
        "decoded audio": lambda: audio_fingerprint(experiment),
    }
    if step.folder == tokenizer_dir(experiment):  # a fitted one has no base, and is stale once the run has one
        base = experiment.base
        yield "base", load_tokenizers(base).identity if base is not None and (base / INFO_FILE).is_file() else base
    for need in stamp.needs:
        if need in COMMANDS:
            yield need, weights(need, weight_files(experiment, need).final)
        elif need in sources:
            yield need, sources[need]()


def _check_corpora(experiment: Experiment) -> None:
    """They are read only if some file's size or date has changed since stage 1."""
    stamp = finished(experiment.data, "prepare")
    summary = stamp.summary
    try:
        roots = {} if experiment.variant else experiment.corpus_roots()  # a variant's table has checked them
    except SvstkError:  # data/ is whole without the corpora, so they may have been moved or deleted
        return
    phoneme_map = experiment.choices.phoneme_map
    if not roots or corpus_files_state(roots, summary["audio_folders"], phoneme_map) == summary["corpus_files"]:
        return
    prepared = {row["corpus"] for row in summary["corpora"]}
    if roots.keys() != prepared:
        raise SvstkError(
            f"{experiment.data}: prepared from {', '.join(sorted(prepared))}, but the corpora are now "
            f"{', '.join(sorted(roots))}. Run `svstk prepare` again."
        )
    utterances, rejected = read_corpora(roots, phoneme_map)
    if summary["content"] not in (None, content_fingerprint(utterances)):
        raise SvstkError(f"{experiment.data}: the corpora have changed since it was made. Run `svstk prepare` again.")
    is_same_place = running_fingerprint(chain(utterances, rejected)) == stamp.needs["labels"]
    if audio_state(utterances) != stamp.needs["audio"] if is_same_place else summary["content"] is None:
        log(f"note: the corpora have new dates or places since {experiment.data} was made. If changed, prepare again")
