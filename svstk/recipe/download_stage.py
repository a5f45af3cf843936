"""Stage 0: the base, and the recordings that the open_voices recipe renders from."""

from pathlib import Path

from svstk.errors import SvstkError
from svstk.open_voices.sources import fetch_sources, missing_folders
from svstk.progress import say
from svstk.recipe.bases import check_base
from svstk.recipe.experiment import Experiment
from svstk.tokenizers.maskgct import release


def run_download(experiment: Experiment) -> list[str]:
    is_fetched = experiment.choices.base == release.NAME
    findings = [download_maskgct(None) if is_fetched else f"base: {check_base(experiment)}"]
    if experiment.renders_corpus:
        if experiment.choices.voices is None:
            fetch_sources(experiment.voices)
        elif missing := missing_folders(experiment.voices):
            raise SvstkError(
                f"--voices {experiment.voices}: lacks {', '.join(missing)}. Add them, or leave --voices out."
            )
        findings.append(f"recordings: {experiment.voices}")
    return findings


def download_maskgct(folder: Path | None) -> str:
    from svstk.maskgct.checkpoints import check_release
    from svstk.maskgct.download import download_release

    say(release.LICENCE_NOTICE)
    download_release(folder or release.default_folder())
    check_release(folder or release.default_folder())
    return f"MaskGCT is whole in {folder or release.default_folder()}. Use it with --base {folder or release.NAME}"
