"""YingMusic-Singer's curriculum: the autoencoder, speech, singing without and with the melody, and GRPO."""

from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from svstk.common.config import as_dict
from svstk.common.console import log
from svstk.common.devices import current_device
from svstk.common.steps import Summary, run_step
from svstk.dataset.frame_labels import NUM_PITCHES
from svstk.inference.model_dir import pack_model
from svstk.inference.prompt import VoicePrompt
from svstk.nn.autoencoder import Autoencoder, AutoencoderConfig, AutoencoderObjective
from svstk.nn.objective import Objective
from svstk.recipe.datasets import SINGING, SPEECH, FeatureSets, pretrains_on_speech
from svstk.recipe.experiment import Experiment, default_voice_path, tokenizer_dir
from svstk.recipe.frame_training import standardise
from svstk.recipe.freshness import trained_weights
from svstk.recipe.licences import data_card
from svstk.recipe.packing import has_speech_phase, packed_recognizer, trained_model_info
from svstk.recipe.phases import PhaseRunner, PhaseSetup
from svstk.recipe.weights import recognizer_weights
from svstk.training.config import TrainConfig
from svstk.training.examples import Examples, examples_of
from svstk.training.trainer import validate
from svstk.transcription.recognizer import load_recognizer
from svstk.transcription.svt import Svt

from .batches import Collator
from .config import PHASES, WITH_MELODY, Config, FlowConfig, ModelInfo
from .encoders import Encoders
from .generator import Generator
from .grpo import GrpoObjective
from .network import FlowNetwork
from .objectives import FlowObjective
from .previews import preview_flow
from .rewards import Rewards


class Curriculum(PhaseRunner):
    """Each phase goes on from the last one before it that has steps. A finished phase is kept."""

    def __init__(self, experiment: Experiment) -> None:
        self.section = experiment.section(Config)
        self.svt = trained_weights(experiment, "svt").final
        self.singing = FeatureSets(experiment, self.section.features, SINGING)
        super().__init__(experiment, experiment.system, self.singing.tokenizers.identity)

    def run(self, last: str = PHASES[-1]) -> dict[str, Path]:
        """The weights after each phase up to `last`."""
        weights: dict[str, Path] = {}
        for phase in PHASES[: PHASES.index(last) + 1]:
            schedule = getattr(self.section, phase)
            if pretrains_on_speech(self.experiment, schedule) if phase == "speech" else schedule.steps:
                weights[phase] = self.phase(phase, next(reversed(weights.values()), None))
        return weights

    @cached_property
    def autoencoder(self) -> Path:
        section = self.section.autoencoder

        def set_up() -> PhaseSetup:
            autoencoder = Autoencoder(
                AutoencoderConfig(**as_dict(section.model), feature_width=self.singing.features.width)
            )
            examples = self._examples(self.singing, section.train)
            finish = partial(standardise, autoencoder, examples[0], self.experiment.config.seed)
            return PhaseSetup(autoencoder, AutoencoderObjective(autoencoder), *examples, finish=finish)

        inputs = {"features": self.singing.fingerprint, "model": section.model}
        return self.run_phase("autoencoder", section.train, inputs, set_up)

    def phase(self, phase: str, start: Path | None, name: str | None = None, **changes: Any) -> Path:
        """`changes` replace parts of the section, for an ablation that has its own `name`."""
        section = replace(self.section, **changes)
        schedule = getattr(section, phase)
        sets = FeatureSets(self.experiment, section.features, SPEECH) if phase == "speech" else self.singing
        inputs = {"features": sets.fingerprint, "model": section.model, "masking": section.masking}
        files = {"autoencoder": self.autoencoder, "svt": self.svt, "start": start}
        if phase == "phase2":
            inputs["cka"] = section.cka
        if phase == "grpo":
            inputs |= {"policy": section.policy, "time_shift": section.decode.time_shift}
            files["listener"] = recognizer_weights(self.experiment)
        return self.run_phase(
            name or phase, schedule, inputs | files, partial(self._set_up, phase, section, sets, start)
        )

    def _set_up(self, phase: str, section: Config, sets: FeatureSets, start: Path | None) -> PhaseSetup:
        autoencoder = self.load(self.autoencoder, Autoencoder)
        schedule = getattr(section, phase)
        encoders = Encoders(autoencoder, self.load(self.svt, Svt))
        melody_size = NUM_PITCHES if section.model.melody == "pitches" else encoders.svt.config.hidden_size
        sizes: dict[str, Any] = {"latent_size": autoencoder.config.latent_size, "melody_size": melody_size}
        network = FlowNetwork(FlowConfig(**as_dict(section.model), **sizes))
        if start is not None:
            _continue_from(self.load(start, FlowNetwork), network)
        examples = self._examples(sets, schedule, has_sentences=phase != "speech")
        objective: Objective = FlowObjective(network, encoders, section.cka if phase == "phase2" else None)
        before = {}
        if phase == "grpo":
            rewards = Rewards(sets.features, load_recognizer(recognizer_weights(self.experiment)).to(current_device()))
            objective = GrpoObjective(network, encoders, rewards, section.policy, section.decode.time_shift)
            before = {
                f"{name}_before": value
                for name, value in validate(objective, examples[1], schedule).items()
                if name != "loss"
            }
            log(
                f"{self.name} {phase}: validation " + ", ".join(f"{name} {value:.3f}" for name, value in before.items())
            )
        generator = Generator(network, encoders, section.decode, phase in WITH_MELODY)
        timbre = VoicePrompt.load(default_voice_path(self.experiment)).timbre
        preview = partial(preview_flow, generator, sets["dev"][0], sets.features, timbre)
        return PhaseSetup(network, objective, *examples, preview, lambda: before)

    def _examples(
        self, sets: FeatureSets, schedule: TrainConfig, *, has_sentences: bool = True
    ) -> tuple[Examples, Examples]:
        """For validation and GRPO, lyrics are placed as in synthesis, with no extra cuts."""
        section = self.section
        stride = self.section.autoencoder.model.stride
        collator = Collator(section.masking, section.model.lyric_layout, stride, schedule.max_frames, has_sentences)
        plain = replace(collator, masking=replace(section.masking, cut_sentences=0.0))
        train_set = examples_of([sets["train"]], plain if schedule is section.grpo else collator)
        return train_set, examples_of([sets["dev"]], plain)


def _continue_from(earlier: FlowNetwork, network: FlowNetwork) -> None:
    """The phases before the melody leave its projection untrained, so an ablation may give it another width."""
    weights = earlier.state_dict()
    if earlier.config.melody != network.config.melody:
        weights["from_melody"] = network.from_melody.data
    network.load_state_dict(weights)


_CARD = """# A YingMusic-Singer model

It sings new lyrics to the melody of a recording: `svstk edit AUDIO --lyrics TEXT --model THIS_FOLDER -o OUT.wav`.
Use a voice only with its owner's consent.

"""


def train(experiment: Experiment) -> tuple[list[Summary], Path]:
    """Each phase's figures, and the last one's model folder."""
    curriculum = Curriculum(experiment)
    *_, weights = curriculum.run().values()
    folder = pack_phase(curriculum, weights, curriculum.folder / "model", hears_melody=True)
    return list(curriculum.summaries.values()), folder


def pack_phase(curriculum: Curriculum, weights: Path, folder: Path, *, hears_melody: bool) -> Path:
    experiment = curriculum.experiment
    section = curriculum.section
    networks = {"flow": weights, "autoencoder": curriculum.autoencoder, "svt": curriculum.svt}
    networks |= packed_recognizer(experiment)
    needs_lyrics = not section.masking.drop_context_lyrics
    basics = vars(trained_model_info(experiment, experiment.system, list(curriculum.summaries.values())))
    info = ModelInfo(
        **basics,
        features=section.features,
        decode=section.decode,
        hears_melody=hears_melody,
        needs_prompt_lyrics=needs_lyrics,
    )
    card = _CARD + data_card(experiment, has_speech=has_speech_phase(list(curriculum.summaries.values())))

    def work(target: Path) -> Summary:
        pack_model(target, info, tokenizer_dir(experiment), networks, None, card)
        return {}

    run_step(folder, "pack", {**networks, "card": card}, work, {"info": info})
    return folder
