"""Stage 6: the model folder, and the test sets sung before and after fine-tuning."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from svstk.audio.io import read_audio
from svstk.codecs.base import PitchCoded
from svstk.codecs.loading import load_tokenizers
from svstk.codecs.world.tokenizer import WorldCodec
from svstk.common.devices import uses_gpu
from svstk.common.steps import Summary, run_step
from svstk.common.storage import copy_file, file_digest, fingerprint
from svstk.corpora.manifest import read_manifest
from svstk.dataset.phrase import Phrase
from svstk.dataset.shards import TokenSet
from svstk.expression.passes import TAKE_PASSES, TEMPLATE_PASSES, Passes
from svstk.expression.performance import Directions
from svstk.expression.variation import Variation
from svstk.inference.model_dir import HOLDS_RECORDINGS, MEMORY_FILE, VARIATION_FILE, pack_model
from svstk.inference.prompt import VoicePrompt, encode_corpus_prompt
from svstk.recipe.config import RecipeConfig
from svstk.recipe.experiment import Experiment, default_voice_path, model_dir, tokenizer_dir, tokens_dir
from svstk.recipe.freshness import trained_weights
from svstk.recipe.licences import data_card, has_only_open_voices, open_voices_card
from svstk.recipe.packing import packed_recognizer, trained_model_info
from svstk.recipe.stages.decode import decode_test_sets, timed_labels
from svstk.recipe.test_sets import ROW_TITLES, Case, cases_fingerprint
from svstk.recipe.weights import network_names, trained_summaries
from svstk.registry import BASE_SYSTEM

from .config import GENERATORS, Config, DecodeConfig, ModelInfo, read_info
from .generator import Song, SongGenerator
from .memorising import memorise
from .memory import Memory
from .voicing import Voicing, coded_curves

_MEASURED_ITEMS = 500
_GPU_CASES = 32


def decode(experiment: Experiment) -> Summary:
    """A variant of a table sings with its trained weights alone, and is not packed."""
    if experiment.variant is None:
        pack(experiment)
    weights = {name: trained_weights(experiment, name) for name in GENERATORS}
    networks = {
        "model": {name: paths.final for name, paths in weights.items()},
        "start": {name: paths.start for name, paths in weights.items()},
    }
    has_memory = experiment.section(Config).decode.memory_sec > 0
    rows = [row for row in ROW_TITLES if row != "start" or networks["start"] != networks["model"] or has_memory]
    if experiment.variant is not None:
        rows = ["model"]
    digests = {row: [file_digest(path) for path in paths.values()] for row, paths in networks.items()}
    memory = memorise(experiment)
    variation = measured_variation(experiment)
    version = fingerprint([digests, cases_fingerprint(experiment.data)])
    voicings = {
        "model": Voicing(_passes(experiment), variation, Memory.load(memory / MEMORY_FILE) if memory else None),
        "start": Voicing.load(experiment.base),
    }
    sing = partial(_sing_cases, tokenizer_dir(experiment), networks, voicings, version, experiment.config)
    # Neural codecs use a GPU, or all the cores, from one process.
    in_workers = not uses_gpu() and not load_tokenizers(tokenizer_dir(experiment)).is_neural
    needs: dict[str, object] = {**networks["model"], "start weights": digests["start"]}
    needs |= {"memory": memory / MEMORY_FILE} if memory else {}
    settings = {"decode": experiment.section(Config).decode}
    at_once = _GPU_CASES if uses_gpu() else 1
    return decode_test_sets(experiment, rows, needs, settings, sing, in_workers=in_workers, at_once=at_once)


@lru_cache(maxsize=1)
def _load_generator(
    tokenizer: Path,
    networks: tuple[tuple[str, Path], ...],
    _version: str,
    config: DecodeConfig,
    precision: str,
) -> SongGenerator:
    return SongGenerator.assemble(load_tokenizers(tokenizer), dict(networks), config, precision)


def _sing_cases(
    tokenizer: Path,
    networks: dict[str, dict[str, Path]],
    voicings: dict[str, Voicing],
    version: str,
    config: RecipeConfig,
    cases: Sequence[Case],
    row: str,
) -> list[np.ndarray]:
    if row == "codec":
        return [load_tokenizers(tokenizer).round_trip(read_audio(case.recording)) for case in cases]
    paths = tuple(networks[row].items())
    settings = config.section(Config).decode
    generator = _load_generator(tokenizer, paths, version, settings, config.decode_precision)
    songs = []
    for case in cases:
        voice = encode_corpus_prompt(case.prompt, generator.tokenizers, detailed=settings.prompt_detail > 0)
        labels, num_frames = timed_labels(case, config)
        phrase = Phrase.of_spans(labels.phonemes, labels.notes, num_frames)
        songs.append(Song(phrase, voice, Directions(config.seed), case.score.sung_words()))
    return replace(generator, voicing=voicings[row]).generate_all(songs)


def _passes(experiment: Experiment) -> Passes:
    """A model has its base's passes, and a memory of its own."""
    if not isinstance(load_tokenizers(tokenizer_dir(experiment)).acoustic, WorldCodec):
        return Passes()
    passes = Passes() if experiment.base is None else read_info(experiment.base).passes
    has_memory = experiment.section(Config).decode.memory_sec > 0
    if experiment.renders_corpus:
        passes = TAKE_PASSES if experiment.config.rendering.sings_takes else TEMPLATE_PASSES
    return replace(passes, memory=has_memory)


def measured_variation(experiment: Experiment) -> Variation | None:
    """Of the real singing in the training set, for a model that has that pass."""
    base = Voicing.load(experiment.base).variation
    tokenizers = load_tokenizers(tokenizer_dir(experiment))
    codec = tokenizers.acoustic
    if not _passes(experiment).variation or not isinstance(codec, WorldCodec):
        return None
    tokens = TokenSet(tokens_dir(experiment) / "train", tokenizers.identity)
    sung = {u.id for u in read_manifest(experiment.data / "train.jsonl") if not u.has_notes_only}
    places = [place for place, name in enumerate(tokens.ids) if name in sung]
    items = (tokens[place] for place in places[:: len(places) // _MEASURED_ITEMS + 1])
    return Variation.measure(((Phrase.of_item(item), coded_curves(codec, item.acoustic)) for item in items), base)


def pack(experiment: Experiment) -> Summary:
    networks = {
        name: trained_weights(experiment, name).final for name in network_names(experiment)
    } | packed_recognizer(experiment)
    voice_path = default_voice_path(experiment)
    info = _info(experiment)
    text = _card(experiment)
    memory = memorise(experiment)
    keeps_voice = experiment.config.keep_recordings or experiment.renders_corpus  # a base's is a published voice

    def work(folder: Path) -> Summary:
        if memory:
            copy_file(memory / MEMORY_FILE, folder / MEMORY_FILE)
        if variation := measured_variation(experiment):
            variation.save(folder / VARIATION_FILE)
        voice = VoicePrompt.load(voice_path)
        pack_model(
            folder, info, tokenizer_dir(experiment), networks, voice if keeps_voice else voice.without_recording(), text
        )
        return {}

    needs = {**networks, "voice": voice_path, "memory": memory and memory / MEMORY_FILE, "card": text}
    return run_step(model_dir(experiment), "pack", needs, work, {"info": info, "keep_recordings": keeps_voice})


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
        if experiment.release is None and base.follows_notes:  # a base that has heard only speech knows no notes
            lowest = min(lowest, base.lowest_midi)
            highest = max(highest, base.highest_midi)
    is_singing_base = experiment.renders_corpus and not experiment.pretrains_on_speech
    shared = replace(
        trained,
        languages=tuple(sorted(languages)),
        lowest_midi=lowest,
        highest_midi=highest,
        suits_range=is_singing_base,
    )
    config = experiment.section(Config)
    tuning_config = (ModelInfo() if experiment.base is None else read_info(experiment.base)).tuning_config
    if experiment.renders_corpus:
        tuning_config = "small" if experiment.config.rendering.sings_takes else "small-v2"
    return ModelInfo(
        **vars(shared),
        decode=config.decode,
        masking=config.masking,
        follows_notes=not experiment.pretrains_on_speech,
        passes=_passes(experiment),
        tuning_config=tuning_config,
    )


def _card(experiment: Experiment) -> str:
    if has_only_open_voices(experiment):
        return open_voices_card(experiment)
    return "# A CoMelSinger model\n\n" + HOLDS_RECORDINGS * experiment.config.keep_recordings + data_card(experiment)
