"""Stage 5: LoRA on the released weights. With no steps, the model is the released one, as a baseline."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from svstk.common.console import is_main_process
from svstk.common.distributed import wait_for_others
from svstk.common.stamps import finished
from svstk.common.steps import Summary, run_step
from svstk.common.storage import copy_file
from svstk.corpora.manifest import read_manifest
from svstk.errors import SvstkError
from svstk.inference.model_dir import CARD_FILE, describe_model, network_path, read_system_info
from svstk.recipe.experiment import Experiment, model_dir, tokens_dir
from svstk.recipe.licences import data_card
from svstk.recipe.packing import trained_model_info
from svstk.recipe.phases import PhaseRunner, PhaseSetup
from svstk.training.examples import Examples, train_and_dev
from svstk.training.finetuning import lora_adapters

from . import release
from .batches import examples
from .config import NETWORK, PHONES_FILE, Config, ModelInfo
from .lyrics import PhoneSet
from .network import Soulx
from .objectives import FlowObjective


def released_model(experiment: Experiment) -> Path:
    """The folder that the run starts from."""
    path = experiment.section(Config).checkpoint
    checkpoint = None if path is None else release.checkpoint_at(Path(path))
    if path is not None and checkpoint is None:
        raise SvstkError(f"soulx.checkpoint: {path} neither is nor holds a {release.CHECKPOINT}. Check the path.")
    if is_main_process():  # the others then find it made
        release.provide(checkpoint)
    wait_for_others()
    return release.provide(checkpoint)


def untuned_model(experiment: Experiment) -> Path:
    """The released weights, with the run's decoding settings."""
    start = released_model(experiment)
    return _pack(experiment, experiment.system_dir / "released", start, network_path(start, NETWORK), [])


def train(experiment: Experiment) -> tuple[list[Summary], Path]:
    config = experiment.section(Config)
    start = released_model(experiment)
    weights = network_path(start, NETWORK)
    runner = PhaseRunner(experiment, experiment.system, NETWORK)

    def split(name: str) -> Examples:
        utterances = [u for u in read_manifest(experiment.data / f"{name}.jsonl") if u.sung_words()]
        return examples(utterances, PhoneSet.read(start / PHONES_FILE), config.finetune.max_frames, config.melody_share)

    def set_up() -> PhaseSetup:
        sets = train_and_dev(split)
        network = runner.load(network_path(start, NETWORK), Soulx)
        adapters = ExitStack()  # closing it merges them into the network
        adapters.enter_context(lora_adapters(network, config.lora))

        def finish() -> Summary:
            adapters.close()
            return {}

        return PhaseSetup(network, FlowObjective(network), *sets, finish=finish)

    if config.finetune.steps:
        inputs = {"released": weights, "tokens": finished(tokens_dir(experiment), "tokenize").fingerprint}
        inputs |= {"soulx.lora": config.lora, "soulx.melody_share": config.melody_share}
        weights = runner.run_phase("finetune", config.finetune, inputs, set_up, schedule_key="soulx.finetune")
    summaries = list(runner.summaries.values())
    return summaries, _pack(experiment, model_dir(experiment), start, weights, summaries)


def _pack(experiment: Experiment, target: Path, start: Path, weights: Path, summaries: list[Summary]) -> Path:
    info = replace(read_system_info(start, ModelInfo), decode=experiment.section(Config).decode)
    card = (start / CARD_FILE).read_text("utf-8")
    if summaries:
        from_release = replace(experiment, choices=replace(experiment.choices, base=str(start)))
        trained = trained_model_info(from_release, experiment.system, summaries)
        info = replace(
            info, **{key: getattr(trained, key) for key in ("licence", "training_minutes", "trained_on", "corpora")}
        )
        card = "# A fine-tuned SoulX-Singer\n\n" + data_card(from_release)

    def work(folder: Path) -> Summary:
        copy_file(weights, network_path(folder, NETWORK))
        copy_file(start / PHONES_FILE, folder / PHONES_FILE)
        describe_model(folder, info, card)
        return {}

    run_step(target, "pack", {"weights": weights, "card": card}, work, {"info": info})
    return target
