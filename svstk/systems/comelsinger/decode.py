"""Stage 6: the model folder, and the test sets sung before and after fine-tuning."""

from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from svstk.audio.io import read_audio
from svstk.codecs.base import PitchCoded
from svstk.codecs.loading import load_tokenizers
from svstk.common.devices import uses_gpu
from svstk.common.steps import Summary, run_step
from svstk.common.storage import file_digest, fingerprint
from svstk.inference.model_dir import VOICE_FILE, pack_model
from svstk.inference.prompt import VoicePrompt, encode_corpus_prompt
from svstk.recipe.config import RecipeConfig
from svstk.recipe.experiment import Experiment, model_dir, tokenizer_dir, tokens_dir
from svstk.recipe.licences import data_card, has_only_open_voices, open_voices_card
from svstk.recipe.packing import packed_recognizer, trained_model_info
from svstk.recipe.stages.decode import decode_test_sets, timed_labels
from svstk.recipe.test_sets import ROW_TITLES, Case
from svstk.recipe.weights import trained_summaries, trained_weights
from svstk.registry import BASE_SYSTEM

from .config import GENERATORS, NETWORKS, Config, DecodeConfig, ModelInfo, read_info
from .generator import SongGenerator


def decode(experiment: Experiment) -> Summary:
    """A variant of a table sings with its trained weights alone, and is not packed."""
    if experiment.variant is None:
        pack(experiment)
    weights = {name: trained_weights(experiment, name) for name in GENERATORS}
    networks = {
        "model": {name: paths.final for name, paths in weights.items()},
        "start": {name: paths.start for name, paths in weights.items()},
    }
    rows = [row for row in ROW_TITLES if row != "start" or networks["start"] != networks["model"]]
    if experiment.variant is not None:
        rows = ["model"]
    digests = {row: [file_digest(path) for path in paths.values()] for row, paths in networks.items()}
    sing = partial(_sing_case, tokenizer_dir(experiment), networks, fingerprint(digests), experiment.config)
    # Neural codecs use a GPU, or all the cores, from one process.
    in_workers = not uses_gpu() and load_tokenizers(tokenizer_dir(experiment)).text is None
    inputs = {"weights": digests, "decode": experiment.section(Config).decode}
    return decode_test_sets(experiment, rows, inputs, sing, in_workers=in_workers)


@lru_cache(maxsize=1)
def _load_generator(
    tokenizer: Path, networks: tuple[tuple[str, Path], ...], _version: str, config: DecodeConfig, precision: str
) -> SongGenerator:
    return SongGenerator.assemble(load_tokenizers(tokenizer), dict(networks), config, precision)


def _sing_case(
    tokenizer: Path, networks: dict[str, dict[str, Path]], version: str, config: RecipeConfig, case: Case, row: str
) -> np.ndarray:
    if row == "codec":
        return load_tokenizers(tokenizer).round_trip(read_audio(case.recording))
    paths = tuple(networks[row].items())
    generator = _load_generator(tokenizer, paths, version, config.section(Config).decode, config.decode_precision)
    voice = encode_corpus_prompt(case.prompt, generator.tokenizers)
    return generator.generate(*timed_labels(case, config), voice, config.seed, case.score.sung_words())


def pack(experiment: Experiment) -> Summary:
    networks = {name: trained_weights(experiment, name).final for name in NETWORKS} | packed_recognizer(experiment)
    voice_path = tokens_dir(experiment) / VOICE_FILE
    info = _info(experiment)
    text = _card(experiment)
    digests = {name: file_digest(path) for name, path in (networks | {"voice": voice_path}).items()}

    def work(folder: Path) -> Summary:
        pack_model(folder, info, tokenizer_dir(experiment), networks, VoicePrompt.load(voice_path), text)
        return {}

    return run_step(model_dir(experiment), "pack", digests | {"decode and range": info, "card": text}, work)


def _info(experiment: Experiment) -> ModelInfo:
    trained = trained_model_info(experiment, BASE_SYSTEM, trained_summaries(experiment))
    languages = set(trained.languages)
    lowest = trained.lowest_midi
    highest = trained.highest_midi
    if experiment.base is None:
        reach = experiment.section(Config).s2a_1layer.pretrain.transpose
        codec = load_tokenizers(tokenizer_dir(experiment)).acoustic
        if isinstance(codec, PitchCoded):  # then training also heard each phrase in other keys
            floor, ceiling = codec.code_pitches()[[1, -1]].astype(int).tolist()
            lowest = max(lowest - reach, floor + 1)
            highest = min(highest + reach, ceiling)
    else:
        base = read_info(experiment.base)
        languages |= set(base.languages)
        if experiment.release is None:  # MaskGCT itself knows no notes
            lowest = min(lowest, base.lowest_midi)
            highest = max(highest, base.highest_midi)
    shared = replace(trained, languages=tuple(sorted(languages)), lowest_midi=lowest, highest_midi=highest)
    return ModelInfo(**vars(shared), decode=experiment.section(Config).decode)


def _card(experiment: Experiment) -> str:
    if has_only_open_voices(experiment):
        return open_voices_card()
    return "# A CoMelSinger model\n\n" + data_card(experiment)
