"""YingMusic-Singer's curriculum: the autoencoder, speech, singing without and with the melody, and GRPO."""

from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from svstk.config import as_dict
from svstk.devices import current_device
from svstk.nn.autoencoder import Autoencoder, AutoencoderConfig, AutoencoderObjective
from svstk.nn.objective import Objective
from svstk.progress import say
from svstk.recipe.examples import examples_of
from svstk.recipe.experiment import Experiment, tokens_dir
from svstk.recipe.feature_stage import SINGING, SPEECH, FeatureSets
from svstk.recipe.system_run import Lesson, SystemRun
from svstk.recipe.trained import listener_weights, trained_weights
from svstk.recipe.yingmusic_config import PHASES, WITH_MELODY, YingmusicSection
from svstk.synthesis.model_folder import VOICE_FILE
from svstk.synthesis.voice import Voice
from svstk.systems.comelsinger.svt import Svt
from svstk.systems.listener.hearing import load_listener
from svstk.systems.yingmusic.batches import Collator
from svstk.systems.yingmusic.config import FlowConfig
from svstk.systems.yingmusic.encoders import Encoders
from svstk.systems.yingmusic.generator import Generator
from svstk.systems.yingmusic.grpo import GrpoObjective
from svstk.systems.yingmusic.network import FlowNetwork
from svstk.systems.yingmusic.objective import FlowObjective
from svstk.systems.yingmusic.previews import preview_flow
from svstk.systems.yingmusic.rewards import Rewards
from svstk.tokenizers.alignment import NUM_PITCHES
from svstk.training.config import TrainConfig
from svstk.training.loop import Examples, assess

NAME = "yingmusic"


class Curriculum(SystemRun):
    """Each phase goes on from the last one before it that has steps. A finished phase is kept."""

    def __init__(self, experiment: Experiment) -> None:
        self.section = experiment.config.yingmusic
        self.svt = trained_weights(experiment, "svt").final
        self.singing = FeatureSets(experiment, self.section.features, SINGING)
        super().__init__(experiment, NAME, self.singing.tokenizers.identity)

    def run(self, last: str = PHASES[-1]) -> dict[str, Path]:
        """The weights after each phase up to `last`."""
        weights: dict[str, Path] = {}
        for phase in PHASES[: PHASES.index(last) + 1]:
            if getattr(self.section, phase).steps:
                weights[phase] = self.phase(phase, next(reversed(weights.values()), None))
        return weights

    @cached_property
    def autoencoder(self) -> Path:
        section = self.section.autoencoder

        def plan() -> Lesson:
            coder = Autoencoder(AutoencoderConfig(**as_dict(section.model), feature_width=self.singing.features.width))
            examples = self._examples(self.singing, section.train)
            finish = partial(self.standardise, coder, examples[0])
            return Lesson(coder, AutoencoderObjective(coder), examples, finish=finish)

        inputs = {"features": self.singing.fingerprint, "model": section.model}
        return self.teach("autoencoder", section.train, inputs, plan)

    def phase(self, phase: str, start: Path | None, name: str | None = None, **changes: Any) -> Path:
        """`changes` replace parts of the section, for an ablation that has its own `name`."""
        section = replace(self.section, **changes)
        schedule = getattr(section, phase)
        material = FeatureSets(self.experiment, section.features, SPEECH) if phase == "speech" else self.singing
        inputs = {"features": material.fingerprint, "model": section.model, "masking": section.masking}
        files = {"autoencoder": self.autoencoder, "svt": self.svt, "start": start}
        if phase == "phase2":
            inputs["cka"] = section.cka
        if phase == "grpo":
            inputs |= {"policy": section.policy, "time_shift": section.decode.time_shift}
            files["listener"] = listener_weights(self.experiment)
        return self.teach(name or phase, schedule, inputs | files, partial(self._plan, phase, section, material, start))

    def _plan(self, phase: str, section: YingmusicSection, material: FeatureSets, start: Path | None) -> Lesson:
        coder, schedule = self.load(self.autoencoder, Autoencoder), getattr(section, phase)
        encoders = Encoders(coder, self.load(self.svt, Svt))
        melody_size = NUM_PITCHES if section.model.melody == "pitches" else encoders.svt.config.hidden_size
        sizes: dict[str, Any] = {"latent_size": coder.config.latent_size, "melody_size": melody_size}
        network = FlowNetwork(FlowConfig(**as_dict(section.model), **sizes))
        if start is not None:
            _continue_from(self.load(start, FlowNetwork), network)
        examples = self._examples(material, schedule, has_sentences=phase != "speech")
        objective: Objective = FlowObjective(network, encoders, section.cka if phase == "phase2" else None)
        before = {}
        if phase == "grpo":
            judge = Rewards(material.features, load_listener(listener_weights(self.experiment)).to(current_device()))
            objective = GrpoObjective(network, encoders, judge, section.policy, section.decode.time_shift)
            before = {
                f"{name}_before": value
                for name, value in assess(objective, examples[1], schedule).items()
                if name != "loss"
            }
            say(f"{NAME} {phase}: validation " + ", ".join(f"{name} {value:.3f}" for name, value in before.items()))
        generator = Generator(network, encoders, section.decode, phase in WITH_MELODY)
        timbre = Voice.load(tokens_dir(self.experiment) / VOICE_FILE).timbre
        preview = partial(preview_flow, generator, material["dev"][0], material.features, timbre)
        return Lesson(network, objective, examples, preview, lambda: before)

    def _examples(self, sets: FeatureSets, schedule: TrainConfig, *, has_sentences: bool = True) -> list[Examples]:
        """For validation and GRPO, lyrics are placed as in synthesis, with no extra cuts."""
        section, stride = self.section, self.section.autoencoder.model.stride
        collator = Collator(section.masking, section.model.lyric_layout, stride, schedule.max_frames, has_sentences)
        plain = replace(collator, masking=replace(section.masking, cut_sentences=0.0))
        return [
            examples_of([sets["train"]], plain if schedule is section.grpo else collator),
            examples_of([sets["dev"]], plain),
        ]


def _continue_from(earlier: FlowNetwork, network: FlowNetwork) -> None:
    """The phases before the melody leave its projection untrained, so an ablation may give it another width."""
    weights = earlier.state_dict()
    if earlier.config.melody != network.config.melody:
        weights["from_melody"] = network.from_melody.data
    network.load_state_dict(weights)
