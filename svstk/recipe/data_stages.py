"""Stages 1 and 2: corpora to manifests, and manifests to tokens."""

from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from svstk.audio.io import read_audio
from svstk.corpora.config import DataConfig
from svstk.corpora.manifest import read_manifest
from svstk.corpora.prepare import prepare, read_corpora
from svstk.corpora.records import Rejected, Utterance
from svstk.corpora.splits import Entry, group_by, pick_prompt
from svstk.progress import is_main_process
from svstk.recipe.bases import provide_base
from svstk.recipe.experiment import Experiment
from svstk.recipe.practice import with_corpus
from svstk.recipe.steps import Summary, finished, run_step
from svstk.storage import copy_file, file_digest, fingerprint, running_fingerprint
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
    experiment.remember()
    return prepare_corpora(experiment, utterances, rejected, experiment.data, experiment.config.data)


def prepare_corpora(
    experiment: Experiment, utterances: Sequence[Utterance], rejected: list[Rejected], folder: Path, data: DataConfig
) -> Summary:
    seed = experiment.config.seed
    labels = running_fingerprint(chain(utterances, rejected))
    inputs = {"labels": labels, "audio": _audio_state(utterances), "data": data, "seed": seed}

    def work() -> Summary:
        return prepare(utterances, rejected, folder, data, seed=seed, jobs=experiment.jobs, version=fingerprint(inputs))

    return run_step(folder, "prepare", inputs, work, starts_empty=False)


def _audio_state(utterances: Iterable[Utterance]) -> str:
    states = (Path(utterance.audio).stat() for utterance in utterances)
    return running_fingerprint((state.st_size, state.st_mtime_ns) for state in states)


def run_tokenize(experiment: Experiment) -> Summary:
    prepared = finished(experiment.data, "prepare")
    experiment.remember()
    provide_base(experiment)
    manifests = {split: read_manifest(experiment.data / f"{split}.jsonl") for split in SPLITS}
    digests = {split: file_digest(experiment.data / f"{split}.jsonl") for split in SPLITS}
    data = {"manifests": digests, "audio": prepared["inputs"]["audio"]}
    _provide_tokenizers(experiment, manifests["train"], data)
    tokenizers, folder = load_tokenizers(tokenizer_dir(experiment)), tokens_dir(experiment)

    # Neural tokenizers use a GPU, or all the cores, from one process.
    jobs = experiment.jobs if tokenizers.text is None else 1

    def work() -> Summary:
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

    return run_step(
        folder, "tokenize", data | {"tokenizer": tokenizers.identity}, work, starts_empty=False, is_shared=True
    )


def tokenizer_dir(experiment: Experiment) -> Path:
    return experiment.dump / "tokenizer"


def tokens_dir(experiment: Experiment) -> Path:
    return experiment.dump / "tokens"


def _provide_tokenizers(experiment: Experiment, train: Sequence[Utterance], data: Summary) -> None:
    """The base's tokenizers; with no base, new ones fitted to the training set."""
    folder, base, config = tokenizer_dir(experiment), experiment.base, experiment.config

    def work() -> Summary:
        if base is None:
            save_tokenizers(
                folder, "world", fit_world_to(train, config.tokenizer, seed=config.seed, jobs=experiment.jobs)
            )
        else:
            copy_file(base / TOKENIZER_FILE, folder / TOKENIZER_FILE)
        return {}

    fitted = data | {"tokenizer": config.tokenizer, "seed": config.seed}
    run_step(folder, "tokenizer", fitted if base is None else {"base": load_tokenizers(base).identity}, work)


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
