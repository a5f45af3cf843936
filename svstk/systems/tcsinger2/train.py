"""TCSinger 2's training (paper, 3.5): the aligned encoders with their decoder, then the flow."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

from svstk.common.config import as_dict, build
from svstk.common.console import log
from svstk.common.steps import Summary
from svstk.recipe.datasets import READINGS, SPLITS, FeatureSets
from svstk.recipe.experiment import Experiment
from svstk.recipe.frame_training import FrameSystemRunner, standardise
from svstk.recipe.phases import PhaseSetup
from svstk.text.captions import VOCABULARY
from svstk.training.config import TrainConfig
from svstk.training.examples import Collate, Examples, examples_of, train_and_dev
from svstk.training.prompt_sampling import Prompter

from .batches import Collator
from .config import WORDS, Config, EncoderConfig, FlowConfig, FlowSizes, ModelInfo
from .encoders import PromptEncoders
from .network import FlowTransformer
from .objectives import EncoderObjective, FlowObjective
from .sentences import text_size


def train(experiment: Experiment) -> tuple[list[Summary], Path]:
    return Tcsinger2Run(experiment).run()


class Tcsinger2Run(FrameSystemRunner):
    def __init__(self, experiment: Experiment) -> None:
        self.section = section = experiment.section(Config)
        super().__init__(experiment, section.features)
        self.readings = FeatureSets(experiment, section.features, READINGS)
        self.data = {"features": [self.singing.fingerprint, self.readings.fingerprint], "prompts": section.prompts}

    def run(self) -> tuple[list[Summary], Path]:
        section = self.section
        networks = {"encoders": self.encoders, "flow": self._flow("flow", section.model, section.flow)}
        return self.pack(
            networks,
            ModelInfo,
            decode=section.decode,
            styles=self.prompters[0].styles,
            reads_any_sentence=section.encoder_model.language_model != WORDS,
        )

    def blurring_ablation(self, *, blurs: bool) -> Path:
        """The weights of a shorter flow, with blurred boundaries or with sharp ones."""
        section = self.section
        sizes = section.model if blurs else replace(section.model, blurred_frames=0)
        return self._flow("blurred" if blurs else "sharp", sizes, replace(section.flow, steps=section.ablation_steps))

    @cached_property
    def prompters(self) -> list[Prompter]:
        return [Prompter(self.singing[split], self.section.prompts, self.singing.features) for split in SPLITS]

    @cached_property
    def encoders(self) -> Path:
        section = self.section

        def set_up() -> PhaseSetup:
            facts = {
                "feature_width": self.singing.features.width,
                "text_size": text_size(section.encoder_model.language_model),
                "vocabulary": VOCABULARY if section.encoder_model.language_model == WORDS else (),
                "hears_speech": len(self.readings["train"]) > 0,
            }
            if not facts["hears_speech"]:
                log(
                    f"{self.name}: the corpus has no spoken readings, so the model will treat spoken prompts as singing"
                )
            encoders = PromptEncoders(build(EncoderConfig, as_dict(section.encoder_model) | facts, self.name))
            collators = self._collators(encoders, section.encoders)
            examples = self._examples(lambda split: collators[split].triplets)
            finish = partial(standardise, encoders.autoencoder, examples[0], self.experiment.config.seed)
            return PhaseSetup(encoders, EncoderObjective(encoders, section.adversary), *examples, finish=finish)

        inputs = self.data | {"model": section.encoder_model, "adversary": section.adversary}
        return self.run_phase("encoders", section.encoders, inputs, set_up)

    def _flow(self, name: str, sizes: FlowSizes, schedule: TrainConfig) -> Path:
        def set_up() -> PhaseSetup:
            encoders = self.load(self.encoders, PromptEncoders)
            coder = encoders.config.autoencoder
            widths = {
                "latent_size": coder.latent_size,
                "stride": coder.stride,
                "prompt_size": encoders.config.prompt_size,
            }
            network = FlowTransformer(build(FlowConfig, as_dict(sizes) | widths, self.name))
            objective = FlowObjective(network, encoders, schedule.steps)
            collators = self._collators(encoders, schedule)
            examples = self._examples(lambda split: partial(collators[split].prompted, sizes))
            return PhaseSetup(network, objective, *examples, self.preview(objective, examples[1]))

        return self.run_phase(name, schedule, self.data | {"model": sizes, "encoders": self.encoders}, set_up)

    def _examples(self, collate: Callable[[str], Collate]) -> tuple[Examples, Examples]:
        in_workers = self.section.encoder_model.language_model == WORDS  # a T5 reads its sentences on the device
        return train_and_dev(
            lambda split: replace(examples_of([self.singing[split]], collate(split)), in_workers=in_workers)
        )

    def _collators(self, encoders: PromptEncoders, schedule: TrainConfig) -> dict[str, Collator]:
        return {
            split: Collator(prompter, self.readings[split], encoders.config, schedule.max_frames)
            for prompter, split in zip(self.prompters, SPLITS, strict=True)
        }
