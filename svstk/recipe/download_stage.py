"""Stage 0: the base, and the recordings that the open_voices recipe renders from."""

from svstk.errors import SvstkError
from svstk.open_voices.sources import fetch_sources, missing_folders
from svstk.recipe.experiment import Experiment
from svstk.storage import open_tensors
from svstk.synthesis.model_folder import NETWORKS, network_path, read_info
from svstk.tokenizers.files import load_tokenizers


def run_download(experiment: Experiment) -> list[str]:
    findings = [f"base: {check_base(experiment)}"]
    if experiment.renders_corpus:
        if experiment.choices.voices is None:
            fetch_sources(experiment.voices)
        elif missing := missing_folders(experiment.voices):
            raise SvstkError(
                f"--voices {experiment.voices}: lacks {', '.join(missing)}. Add them, or leave --voices out."
            )
        findings.append(f"recordings: {experiment.voices}")
    return findings


def check_base(experiment: Experiment) -> str:
    base = experiment.base
    if base is None:
        return "none: the tokenizers and networks are trained from scratch"
    info = read_info(base)
    load_tokenizers(base)
    for name in NETWORKS:
        open_tensors(network_path(base, name), "weights")
    return f"{experiment.choices.base} ({', '.join(info.languages)}), on this computer: nothing to download"
