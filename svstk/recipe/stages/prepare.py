"""Stage 1: corpora to validated audio, manifests and splits."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

from svstk.common.console import log
from svstk.common.outputs import is_inside
from svstk.common.results import written_files
from svstk.common.stamps import finished, write_stamp
from svstk.common.steps import Summary, run_step
from svstk.common.storage import fingerprint, has_svstk_header, running_fingerprint
from svstk.corpora.config import DataConfig
from svstk.corpora.names import songs_in_several_corpora
from svstk.corpora.prepare import audio_state, content_fingerprint, corpus_files_state, prepare, read_corpora
from svstk.corpora.records import Rejected, Utterance
from svstk.corpora.songs import same_songs
from svstk.errors import SvstkError
from svstk.recipe.experiment import Experiment
from svstk.recipe.test_sets import SPLITS
from svstk.recipe.toy_corpus import with_corpus


def run_prepare(experiment: Experiment) -> Summary:
    experiment = with_corpus(experiment)
    remarks: list[str] = []
    roots = experiment.corpus_roots()
    utterances, rejected = read_corpora(roots, experiment.choices.phoneme_map, remarks)
    for remark in remarks:
        log(f"note: {remark}")
    audio_folders = sorted({str(Path(utterance.audio).parent) for utterance in utterances})
    check_data_folder(experiment.data, audio_folders)
    experiment.remember()
    # By these, later stages tell that the corpora are the same without reading them.
    state = corpus_files_state(roots, audio_folders, experiment.choices.phoneme_map)
    seen = {"content": content_fingerprint(utterances), "audio_folders": audio_folders, "corpus_files": state}
    summary = prepare_corpora(experiment, utterances, rejected, experiment.data, experiment.config.data, seen)
    if summary | seen != summary:
        write_stamp(experiment.data, replace(finished(experiment.data, "prepare"), summary=summary | seen))
    return summary


def prepare_corpora(
    experiment: Experiment,
    utterances: Sequence[Utterance],
    rejected: list[Rejected],
    folder: Path,
    data: DataConfig,
    seen: Summary,
) -> Summary:
    seed = experiment.config.split_seed
    needs = {"labels": running_fingerprint(chain(utterances, rejected)), "audio": audio_state(utterances)}
    songs = {"shared songs": songs_in_several_corpora(utterances) or None, "same songs": same_songs(utterances) or None}

    def work(target: Path) -> Summary:
        version = fingerprint(needs, songs, data, seed)
        return prepare(utterances, rejected, target, data, seed=seed, jobs=experiment.jobs, version=version) | seen

    return run_step(folder, "prepare", {**needs, **songs}, work, {"data": data, "split_seed": seed})


def check_data_folder(folder: Path, audio_folders: Iterable[str]) -> None:
    """Raises if `prepare` would displace a file of the user's, or write over a corpus."""
    ours = set(written_files(folder))
    for name in (*(f"{split}.jsonl" for split in (*SPLITS, "prompts")), "pairs.json"):
        path = folder / name
        if path.is_file() and name not in ours and not has_svstk_header(path):
            raise SvstkError(
                f"{path}: svstk did not write this file, and needs its name. Move it, or change --workdir."
            )
    for place in map(Path, audio_folders):
        if is_inside(place, folder / "wav"):
            raise SvstkError(f"{place}: a corpus lies where `prepare` writes its audio. Move it, or change --workdir.")
