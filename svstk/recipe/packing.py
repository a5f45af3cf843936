"""The trained networks as a model folder."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from svstk.recipe.experiment import Experiment, model_dir, tokenizer_dir, tokens_dir
from svstk.recipe.licences import data_card, has_only_open_voices, model_licence, open_voices_card
from svstk.recipe.trained import listener_weights, trained_phases, trained_weights
from svstk.steps import Summary, finished, run_step
from svstk.storage import file_digest
from svstk.synthesis.model_folder import (
    BUNDLED,
    NETWORKS,
    VOICE_FILE,
    ModelBasics,
    ModelInfo,
    pack_model,
    read_info,
)
from svstk.synthesis.voice import Voice
from svstk.tokenizers.files import load_tokenizers
from svstk.tokenizers.interfaces import PitchCoded


def run_packing(experiment: Experiment) -> Summary:
    networks = {name: trained_weights(experiment, name).final for name in NETWORKS} | own_listener(experiment)
    voice_path = tokens_dir(experiment) / VOICE_FILE
    info, text = _info(experiment), _card(experiment)
    digests = {name: file_digest(path) for name, path in (networks | {"voice": voice_path}).items()}

    def work(folder: Path) -> Summary:
        pack_model(folder, info, tokenizer_dir(experiment), networks, Voice.load(voice_path), text)
        return {}

    return run_step(model_dir(experiment), "pack", digests | {"decode and range": info, "card": text}, work)


def own_listener(experiment: Experiment) -> dict[str, Path]:
    """The bundled one need not travel with a model."""
    path = listener_weights(experiment)
    return {} if path.parent == BUNDLED else {"listener": path}


def trained_basics(experiment: Experiment, system: str, phases: Sequence[Summary]) -> ModelBasics:
    """The languages and notes of the training set, and the licence that follows from it and from the base."""
    tokens = finished(tokens_dir(experiment), "tokenize")["summary"]
    licence = model_licence(experiment, has_speech=has_speech_phase(phases))
    minutes = round(sum(phase["seconds"] for phase in phases) / 60, 1)
    hardware = ", ".join(dict.fromkeys(phase["hardware"] for phase in phases))
    reach = tokens["lowest_midi"], tokens["highest_midi"]
    return ModelBasics(system, tuple(tokens["languages"]), *reach, licence, minutes, hardware)


def has_speech_phase(phases: Sequence[Summary]) -> bool:
    return any(phase["phase"] == "speech" for phase in phases)


def _info(experiment: Experiment) -> ModelInfo:
    trained = trained_basics(
        experiment, "comelsinger", [p for name in NETWORKS for p in trained_phases(experiment, name)]
    )
    languages, lowest, highest = set(trained.languages), trained.lowest_midi, trained.highest_midi
    if experiment.base is None:
        reach = experiment.config.s2a_1layer.pretrain.transpose
        codec = load_tokenizers(tokenizer_dir(experiment)).acoustic
        if isinstance(codec, PitchCoded):  # then training also heard each phrase in other keys
            floor, ceiling = codec.code_pitches()[[1, -1]].astype(int).tolist()
            lowest, highest = max(lowest - reach, floor + 1), min(highest + reach, ceiling)
    else:
        base = read_info(experiment.base)
        languages |= set(base.languages)
        if experiment.release is None:  # MaskGCT itself knows no notes
            lowest, highest = min(lowest, base.lowest_midi), max(highest, base.highest_midi)
    basics = replace(trained, languages=tuple(sorted(languages)), lowest_midi=lowest, highest_midi=highest)
    return ModelInfo(**vars(basics), decode=experiment.config.decode)


def _card(experiment: Experiment) -> str:
    if has_only_open_voices(experiment):
        return open_voices_card()
    return "# A CoMelSinger model\n\n" + data_card(experiment)
