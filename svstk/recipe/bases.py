"""The base of an experiment: checked where it lies, and made a model folder if it is MaskGCT's files."""

from pathlib import Path

from svstk.recipe.experiment import Experiment
from svstk.steps import Summary, run_step
from svstk.storage import open_tensors
from svstk.synthesis.model_folder import GENERATORS, check_self_contained, network_path, read_info
from svstk.tokenizers.files import load_tokenizers
from svstk.tokenizers.maskgct.release import LICENCE_NOTICE, SIZES, release_files


def check_base(experiment: Experiment) -> str:
    if experiment.release is not None:
        from svstk.maskgct.checkpoints import check_release

        check_release(experiment.release)
        return f"MaskGCT in {experiment.release}. {LICENCE_NOTICE}"
    base = experiment.base
    if base is None:
        return "none: the tokenizers and networks are trained from scratch"
    check_self_contained(base)
    info = read_info(base)
    load_tokenizers(base)
    for name in GENERATORS:
        open_tensors(network_path(base, name), "weights")
    return f"{experiment.choices.base} ({', '.join(info.languages)}), on this computer: nothing to download"


def provide_base(experiment: Experiment) -> None:
    source, folder = experiment.release, experiment.base
    if folder is None:
        return
    if source is None:
        check_self_contained(folder)
        return
    aligned = {name: getattr(experiment.config, name).model.aligned_phonemes for name in GENERATORS}
    states = [path.stat() for path in (*release_files(source), source / SIZES) if path.is_file()]

    def work(target: Path) -> Summary:
        from svstk.maskgct.base import import_release

        import_release(source, target, aligned)
        return {}

    inputs = {"files": [(state.st_size, state.st_mtime_ns) for state in states], "aligned_phonemes": aligned}
    run_step(folder, "base", inputs, work)
