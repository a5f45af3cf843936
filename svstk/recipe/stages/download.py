"""Stage 0: the base, and the recordings that the open_voices recipe renders from."""

from svstk.codecs.maskgct import release
from svstk.errors import SvstkError
from svstk.recipe.experiment import Experiment
from svstk.recipe.stages.gather_takes import check_takes
from svstk.registry import BASE_SYSTEM, RELEASED_SYSTEMS, load
from svstk.synthetic.sources import SOURCES, TAKE_SOURCES, fetch_sources, missing_folders


def run_download(experiment: Experiment) -> list[str]:
    base = load(BASE_SYSTEM, "base")
    if experiment.choices.base == release.NAME:
        findings = [base.download_maskgct(None)]
    else:
        findings = [f"base: {base.check_base(experiment)}"]
    if experiment.system in RELEASED_SYSTEMS:
        findings.append(f"{experiment.system}: {load(experiment.system, 'train').released_model(experiment)}")
    if experiment.config.rendering.sings_takes:
        check_takes(experiment.config.rendering)
    if experiment.renders_corpus:
        sources = SOURCES + TAKE_SOURCES if experiment.config.rendering.recorded_takes else SOURCES
        if experiment.choices.voices is None:
            fetch_sources(experiment.voices, sources)
        elif missing := missing_folders(experiment.voices, sources):
            raise SvstkError(
                f"--voices {experiment.voices}: lacks {', '.join(missing)}. Add them, or leave --voices out."
            )
        findings.append(f"recordings: {experiment.voices}")
    return findings
