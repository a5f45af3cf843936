"""The trained networks as a model folder."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from svstk.open_voices.sources import BASE_LICENCE
from svstk.recipe.data_stages import tokenizer_dir, tokens_dir
from svstk.recipe.experiment import Experiment
from svstk.recipe.steps import Summary, finished, run_step
from svstk.recipe.trained import listener_weights, trained_phases, trained_weights
from svstk.resources import PACKAGE
from svstk.storage import file_digest
from svstk.synthesis.model_folder import (
    BUNDLED,
    CARD_FILE,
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


def model_dir(experiment: Experiment) -> Path:
    return experiment.exp / "model"


def run_packing(experiment: Experiment) -> Summary:
    networks = {name: trained_weights(experiment, name).final for name in NETWORKS} | own_listener(experiment)
    voice_path = tokens_dir(experiment) / VOICE_FILE
    info, text = _info(experiment), _card(experiment)
    digests = {name: file_digest(path) for name, path in (networks | {"voice": voice_path}).items()}

    def work() -> Summary:
        pack_model(model_dir(experiment), info, tokenizer_dir(experiment), networks, Voice.load(voice_path), text)
        return {}

    return run_step(model_dir(experiment), "pack", digests | {"decode and range": info, "card": text}, work)


def own_listener(experiment: Experiment) -> dict[str, Path]:
    """The bundled one need not travel with a model."""
    path = listener_weights(experiment)
    return {} if path.parent == BUNDLED else {"listener": path}


def trained_basics(experiment: Experiment, system: str, phases: Sequence[Summary]) -> ModelBasics:
    """The languages and notes of the training set, and the licence that the base or the open voices bring."""
    tokens = finished(tokens_dir(experiment), "tokenize")["summary"]
    licence = read_info(experiment.base).licence if experiment.base else BASE_LICENCE * experiment.renders_corpus
    minutes = round(sum(phase["seconds"] for phase in phases) / 60, 1)
    hardware = ", ".join(dict.fromkeys(phase["hardware"] for phase in phases))
    reach = tokens["lowest_midi"], tokens["highest_midi"]
    return ModelBasics(system, tuple(tokens["languages"]), *reach, licence, minutes, hardware)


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
    return _open_card() if experiment.renders_corpus else "# A CoMelSinger model\n\n" + data_card(experiment)


def _open_card() -> str:
    return (PACKAGE / "open_voices" / CARD_FILE).read_text("utf-8")


def data_card(experiment: Experiment) -> str:
    """The licences of a model's corpora and of its base travel with it."""
    if experiment.renders_corpus:
        return (
            "It has the data, credits and licence of svstk's bundled base, whose card follows.\n\n---\n\n"
            + _open_card()
        )
    corpora = finished(experiment.data, "prepare")["summary"]["corpora"]
    rows = [(row["corpus"], row["train"]) for row in corpora if row["train"]]
    lines = [f"- {name}: {count} utterances" + ", model-labelled" * (name == "aligned") for name, count in rows]
    text = (
        "Trained with svstk on"
        + " a synthetic practice corpus" * experiment.choices.is_practice
        + ":\n\n"
        + "\n".join(lines)
    )
    text += "\n\nThe licences of these corpora apply to it. Use a voice as a prompt only with its owner's consent.\n"
    if experiment.base is not None and (experiment.base / CARD_FILE).is_file():
        text += "\nIt builds on this base, whose licence applies too:\n\n---\n\n"
        text += (experiment.base / CARD_FILE).read_text("utf-8")
    return text
