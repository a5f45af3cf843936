"""Stages 1 and 2: corpora to manifests, and manifests to tokens."""

from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from svstk.audio.io import read_audio
from svstk.corpora.config import DataConfig
from svstk.corpora.manifest import read_manifest
from svstk.corpora.names import songs_in_several_corpora
from svstk.corpora.prepare import audio_state, content_fingerprint, prepare, read_corpora
from svstk.corpora.records import Rejected, Utterance
from svstk.corpora.splits import Entry, group_by, pick_prompt
from svstk.errors import SvstkError
from svstk.outputs import is_inside
from svstk.progress import is_main_process
from svstk.recipe.bases import provide_base
from svstk.recipe.chain import Stage, check_before
from svstk.recipe.experiment import Experiment, tokenizer_dir, tokens_dir
from svstk.recipe.practice import with_corpus
from svstk.results import written_files
from svstk.steps import Summary, finished, run_step
from svstk.storage import copy_file, file_digest, fingerprint, has_svstk_header, running_fingerprint
from svstk.synthesis.model_folder import VOICE_FILE
from svstk.synthesis.voice import Voice, corpus_voice, hear_voice
from svstk.text.phonemes import PHONEME_IDS, PHONEMES, UNKNOWN, language_of
from svstk.tokenizers.corpus import fit_world_to, measure_singers, tokenize
from svstk.tokenizers.files import TOKENIZER_FILE, load_tokenizers, save_tokenizers
from svstk.tokenizers.interfaces import FRAME_RATE, Tokenizers
from svstk.tokenizers.shards import TokenSet, write_index

SPLITS = ("train", "dev", "test")
STRANGERS = "strangers"  # a set of prompts from voices that sing nothing in the corpus


def run_prepare(experiment: Experiment) -> Summary:
    experiment = with_corpus(experiment)
    utterances, rejected = read_corpora(experiment.corpus_roots())
    check_data_folder(experiment.data, utterances)
    experiment.remember()
    return prepare_corpora(experiment, utterances, rejected, experiment.data, experiment.config.data)


def prepare_corpora(
    experiment: Experiment, utterances: Sequence[Utterance], rejected: list[Rejected], folder: Path, data: DataConfig
) -> Summary:
    seed = experiment.config.seed
    labels = running_fingerprint(chain(utterances, rejected))
    inputs = {"labels": labels, "audio": audio_state(utterances), "data": data, "seed": seed}
    if shared := songs_in_several_corpora(utterances):
        inputs["shared songs"] = shared

    def work(target: Path) -> Summary:
        version = fingerprint(inputs)
        summary = prepare(utterances, rejected, target, data, seed=seed, jobs=experiment.jobs, version=version)
        return summary | {"content": content_fingerprint(utterances)}

    return run_step(folder, "prepare", inputs, work)


def check_data_folder(folder: Path, utterances: Iterable[Utterance]) -> None:
    """Raises if `prepare` would displace a file of the user's, or write over a corpus."""
    ours = set(written_files(folder))
    for name in (*(f"{split}.jsonl" for split in (*SPLITS, "prompts")), "pairs.json"):
        path = folder / name
        if path.is_file() and name not in ours and not has_svstk_header(path):
            raise SvstkError(
                f"{path}: svstk did not write this file, and needs its name. Move it, or change --workdir."
            )
    for place in {Path(utterance.audio).parent for utterance in utterances}:
        if is_inside(place, folder / "wav"):
            raise SvstkError(f"{place}: a corpus lies where `prepare` writes its audio. Move it, or change --workdir.")


def run_tokenize(experiment: Experiment) -> Summary:
    check_before(experiment, Stage.TOKENIZE)
    prepared = finished(experiment.data, "prepare")
    experiment.remember()
    provide_base(experiment)
    manifests = {split: read_manifest(experiment.data / f"{split}.jsonl") for split in SPLITS}
    digests = {split: file_digest(experiment.data / f"{split}.jsonl") for split in SPLITS}
    data = {"manifests": digests, "audio": prepared["inputs"]["audio"]}
    _provide_tokenizers(experiment, manifests["train"], data)
    tokenizers = load_tokenizers(tokenizer_dir(experiment))

    # Neural tokenizers use a GPU, or all the cores, from one process.
    jobs = experiment.jobs if tokenizers.text is None else 1

    def work(folder: Path) -> Summary:
        timbres = measure_singers(manifests["train"], tokenizers, jobs=jobs)
        others = [u for split in SPLITS[1:] for u in manifests[split] if u.singer not in timbres]
        timbres |= measure_singers(others, tokenizers, jobs=jobs)
        shards = {split: tokenize(manifests[split], folder / split, tokenizers, timbres, jobs=jobs) for split in SPLITS}
        if not is_main_process():
            return {}
        for split in SPLITS:
            write_index(folder / split, shards[split], tokenizers.identity)
        _default_voice(manifests["train"], tokenizers).save(folder / VOICE_FILE)
        return describe_tokens(folder, tokenizers.identity)

    inputs = data | {"tokenizer": tokenizers.identity}
    return run_step(tokens_dir(experiment), "tokenize", inputs, work, reuses="shard-*", is_shared=True)


def _provide_tokenizers(experiment: Experiment, train: Sequence[Utterance], data: Summary) -> None:
    """The base's tokenizers; with no base, new ones fitted to the training set."""
    base, config = experiment.base, experiment.config

    def work(folder: Path) -> Summary:
        if base is None:
            save_tokenizers(
                folder, "world", fit_world_to(train, config.tokenizer, seed=config.seed, jobs=experiment.jobs)
            )
        else:
            copy_file(base / TOKENIZER_FILE, folder / TOKENIZER_FILE)
        return {}

    fitted = data | {"tokenizer": config.tokenizer, "seed": config.seed}
    inputs = fitted if base is None else {"base": load_tokenizers(base).identity}
    run_step(tokenizer_dir(experiment), "tokenizer", inputs, work)


def _default_voice(train: Sequence[Utterance], tokenizers: Tokenizers) -> Voice:
    """What the model sings with when it is given no prompt: the corpus's main singer."""
    entries = (Entry.of(utterance, place) for place, utterance in enumerate(train) if not utterance.has_notes_only)
    own = max(group_by(entries, lambda entry: entry.singer).values(), key=len)
    if tokenizers.text is not None:
        return corpus_voice(train[pick_prompt(own, "default").place], tokenizers)
    samples = np.concatenate([read_audio(Path(train[entry.place].audio)) for entry in own[:4]])
    return hear_voice(samples, tokenizers, train[own[0].place].audio)


def describe_tokens(folder: Path, tokenizer: str) -> Summary:
    sets = {split: TokenSet(folder / split, tokenizer) for split in SPLITS}
    phoneme_ids, pitches = set(), set()
    for index in range(len(sets["train"])):
        item = sets["train"][index]
        phoneme_ids |= set(item.phoneme_ids.tolist())
        pitches |= set() if PHONEME_IDS[UNKNOWN] in item.phoneme_ids else set(item.note_pitches.tolist())
    return {
        "tokenizer": tokenizer,
        "sets": [
            {
                "set": split,
                "utterances": len(tokens),
                "minutes": round(float(np.sum(tokens.num_frames)) / FRAME_RATE / 60, 1),
            }
            for split, tokens in sets.items()
        ],
        "languages": sorted({language for index in phoneme_ids if (language := language_of(PHONEMES[index]))}),
        "lowest_midi": min(pitches - {0}),
        "highest_midi": max(pitches),
    }
