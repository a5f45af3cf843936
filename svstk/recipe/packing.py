"""What every system's model folder takes from the work folder."""

from collections.abc import Sequence
from pathlib import Path

from svstk.common.stamps import finished
from svstk.common.steps import Summary
from svstk.inference.model_dir import BASES, ModelInfo
from svstk.recipe.experiment import Experiment, tokens_dir
from svstk.recipe.licences import model_corpora, model_licence
from svstk.recipe.weights import recognizer_weights


def packed_recognizer(experiment: Experiment) -> dict[str, Path]:
    """The phoneme recognizer to pack. The bundled one is left out, since every installation has it."""
    path = recognizer_weights(experiment)
    return {} if path.parent in BASES.values() else {"listener": path}


def trained_model_info(experiment: Experiment, system: str, phases: Sequence[Summary]) -> ModelInfo:
    """The languages and notes of the training set, and the licence that follows from it and from the base."""
    tokens = finished(tokens_dir(experiment), "tokenize").summary
    licence = model_licence(experiment, has_speech=has_speech_phase(phases))
    minutes = round(sum(phase["seconds"] for phase in phases) / 60, 1)
    hardware = ", ".join(dict.fromkeys(phase["hardware"] for phase in phases))
    reach = tokens["lowest_midi"], tokens["highest_midi"]
    return ModelInfo(
        system, tuple(tokens["languages"]), *reach, licence, minutes, hardware, corpora=model_corpora(experiment)
    )


def has_speech_phase(phases: Sequence[Summary]) -> bool:
    return any(phase["phase"] == "speech" for phase in phases)
