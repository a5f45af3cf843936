"""Stage 2: manifests to tokens."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from svstk.audio.io import read_audio
from svstk.codecs.base import FRAME_RATE, Tokenizers
from svstk.codecs.loading import TOKENIZER_FILE, load_tokenizers
from svstk.common.console import is_main_process
from svstk.common.stamps import finished
from svstk.common.steps import Summary, run_step
from svstk.common.storage import copy_file, file_digest
from svstk.corpora.manifest import read_manifest
from svstk.corpora.records import Utterance
from svstk.corpora.splits import Entry, group_by, pick_prompt
from svstk.dataset.extract import fit_tokenizers, measure_singers, tokenize
from svstk.dataset.shards import TokenSet, write_index
from svstk.errors import SvstkError
from svstk.inference.model_dir import VOICE_FILE
from svstk.inference.prompt import VoicePrompt, encode_corpus_prompt, encode_prompt
from svstk.recipe.experiment import Experiment, tokenizer_dir, tokens_dir
from svstk.recipe.running import begin_stage
from svstk.recipe.stage import Stage
from svstk.recipe.test_sets import SPLITS
from svstk.registry import BASE_SYSTEM, load
from svstk.text.phonemes import PHONEME_IDS, PHONEMES, UNKNOWN, languages_with

CROSS_SPEAKER_SET = "strangers"  # a set of prompts from voices that sing nothing in the corpus


def run_tokenize(experiment: Experiment) -> Summary:
    begin_stage(experiment, Stage.TOKENIZE)
    prepared = finished(experiment.data, "prepare")
    load(BASE_SYSTEM, "base").provide_base(experiment)
    manifests = {split: read_manifest(experiment.data / f"{split}.jsonl") for split in SPLITS}
    digests = {split: file_digest(experiment.data / f"{split}.jsonl") for split in SPLITS}
    data = {"manifests": digests, "audio": prepared.needs["audio"]}
    _provide_tokenizers(experiment, manifests["train"], data)
    tokenizers = load_tokenizers(tokenizer_dir(experiment))

    # Neural tokenizers use a GPU, or all the cores, from one process.
    jobs = 1 if tokenizers.is_neural else experiment.jobs

    def work(folder: Path) -> Summary:
        timbres = measure_singers(manifests["train"], tokenizers, jobs=jobs)
        others = [u for split in SPLITS[1:] for u in manifests[split] if u.singer not in timbres]
        timbres |= measure_singers(others, tokenizers, jobs=jobs)
        shards = {split: tokenize(manifests[split], folder / split, tokenizers, timbres, jobs=jobs) for split in SPLITS}
        if not is_main_process():
            return {}
        for split in SPLITS:
            write_index(folder / split, shards[split], tokenizers.identity)
        base = experiment.base
        detailed = base is not None and load(BASE_SYSTEM, "config").read_info(base).tuning_config != "small-v1"
        _default_voice(manifests["train"], tokenizers, detailed).save(folder / VOICE_FILE)
        return describe_tokens(folder, tokenizers.identity)

    needs = data | {"tokenizer": tokenizers.identity}
    return run_step(tokens_dir(experiment), "tokenize", needs, work, reuses="shard-*", is_shared=True)


def check_tokenizer_keys(experiment: Experiment) -> None:
    if experiment.base is not None and not experiment.config.tokenizer.is_world:
        raise SvstkError("tokenizer: a base brings its own tokenizers. Give --base none to train on others.")


def _provide_tokenizers(experiment: Experiment, train: Sequence[Utterance], data: Summary) -> None:
    """The base's tokenizers; with no base, new ones fitted to the training set."""
    base = experiment.base
    config = experiment.config
    check_tokenizer_keys(experiment)

    def work(folder: Path) -> Summary:
        if base is None:
            fit_tokenizers(train, config.tokenizer, folder, seed=config.seed, jobs=experiment.jobs)
        else:
            copy_file(base / TOKENIZER_FILE, folder / TOKENIZER_FILE)
        return {}

    if base is None:
        run_step(
            tokenizer_dir(experiment), "tokenizer", data, work, {"tokenizer": config.tokenizer, "seed": config.seed}
        )
    else:
        run_step(tokenizer_dir(experiment), "tokenizer", {"base": load_tokenizers(base).identity}, work)


def _default_voice(train: Sequence[Utterance], tokenizers: Tokenizers, detailed: bool) -> VoicePrompt:
    """What the model sings with when it is given no prompt: the corpus's main singer."""
    entries = (Entry.of(utterance, place) for place, utterance in enumerate(train) if not utterance.has_notes_only)
    main_singer = max(group_by(entries, lambda entry: entry.singer).values(), key=len)
    if tokenizers.text is not None:
        return encode_corpus_prompt(train[pick_prompt(main_singer, "default").place], tokenizers)
    samples = np.concatenate([read_audio(Path(train[entry.place].audio)) for entry in main_singer[:4]])
    return encode_prompt(samples, tokenizers, train[main_singer[0].place].audio, detailed=detailed)


def describe_tokens(folder: Path, tokenizer: str) -> Summary:
    sets = {split: TokenSet(folder / split, tokenizer) for split in SPLITS}
    phoneme_ids = set()
    pitches = set()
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
        "languages": sorted({language for index in phoneme_ids for language in languages_with(PHONEMES[index])}),
        "lowest_midi": min(pitches - {0}, default=1),  # speech has no notes, and so no range
        "highest_midi": max(pitches - {0}, default=127),
    }
