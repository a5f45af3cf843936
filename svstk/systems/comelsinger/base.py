"""What the shared stages ask of the base system: checking, fetching and importing a base, and singing with it."""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path

from svstk.audio.world import WorldFrames
from svstk.codecs.loading import load_tokenizers
from svstk.codecs.maskgct.release import LICENCE_NOTICE, NAME, SIZES, default_folder, release_files
from svstk.codecs.world.timbre import plain_timbre, resized
from svstk.codecs.world.tokenizer import WorldCodec
from svstk.common.console import log
from svstk.common.steps import Summary, run_step
from svstk.common.storage import open_tensors
from svstk.dataset.phrase import Phrase
from svstk.errors import SvstkError, suggest
from svstk.expression.performance import Directions, perform
from svstk.inference.model_dir import BUNDLED, VOICE_FILE, check_self_contained, network_path
from svstk.inference.prompt import VoicePrompt
from svstk.recipe.experiment import Experiment
from svstk.synthetic.rendering import SUNG_DB
from svstk.training.config import TrainConfig

from .config import GENERATORS, NETWORKS, Config, read_info
from .generator import Song, SongGenerator
from .voicing import coded_curves


def check_base(experiment: Experiment) -> str:
    if experiment.release is not None:
        from .maskgct_weights import check_release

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
    source = experiment.release
    folder = experiment.base
    if folder is None:
        return
    if source is None:
        check_self_contained(folder)
        return
    aligned = {name: getattr(experiment.section(Config), name).model.aligned_phonemes for name in GENERATORS}
    states = [path.stat() for path in (*release_files(source), source / SIZES) if path.is_file()]

    def work(target: Path) -> Summary:
        import_base(source, target, aligned)
        return {}

    needs = {"files": [(state.st_size, state.st_mtime_ns) for state in states]}
    run_step(folder, "base", needs, work, {"aligned_phonemes": aligned})


def import_base(source: Path, target: Path, aligned_phonemes: Mapping[str, bool]) -> None:
    from .maskgct_import import import_release  # imports torch

    import_release(source, target, aligned_phonemes)


def check_config(experiment: Experiment, corpora: Collection[str]) -> dict[str, TrainConfig]:
    """Checks CoMelSinger's keys against the base and the corpora. Returns the schedules that will run, by key."""
    config = experiment.section(Config)
    for corpus in config.svt.corpora:
        if corpus not in corpora:
            raise SvstkError(f'svt.corpora: "{corpus}" is not a corpus of this run. {suggest(corpus, corpora)}')
    is_fitted = experiment.base is None
    if experiment.release is not None or (is_fitted and not experiment.config.tokenizer.has_pitch_codes):
        config.decode.refuse_world_keys()
    schedules = {}
    for name in NETWORKS:
        is_new = experiment.base is None or (name == "svt" and experiment.release is not None)
        if is_new:
            schedules[f"{name}.pretrain"] = getattr(config, name).pretrain
        if not is_new or name.startswith("s2a"):
            schedules[f"{name}.finetune"] = getattr(config, name).finetune
    return schedules


def download_maskgct(folder: Path | None) -> str:
    from svstk.codecs.maskgct.download import download_release

    from .maskgct_weights import check_release

    log(LICENCE_NOTICE)
    target = folder or default_folder()
    download_release(target)
    check_release(target)
    return f"MaskGCT is whole in {target}. Use it with --base {folder or NAME}"


def bundled_singer() -> Callable[[Phrase, float], WorldFrames]:
    """A function that gives the frames of a phrase as the bundled base sings it, at a vocal-tract warp."""
    generator = SongGenerator.load(BUNDLED)
    voice = VoicePrompt.load(BUNDLED / VOICE_FILE)
    codec = generator.tokenizers.acoustic
    assert isinstance(codec, WorldCodec)

    def sing(phrase: Phrase, warp: float) -> WorldFrames:
        [codes] = generator.codes([Song(phrase, voice, Directions())])
        curves = perform(
            phrase, coded_curves(codec, codes), generator.voicing.passes, generator.voicing.variation, Directions()
        )
        return curves.apply(codec.world_frames(codes, resized(plain_timbre(SUNG_DB), warp)))

    return sing
