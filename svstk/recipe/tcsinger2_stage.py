"""TCSinger 2's training (paper, 3.5): the aligned encoders with their decoder, then the flow."""

from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

from svstk.config import as_dict, build
from svstk.progress import say
from svstk.recipe.examples import examples_of
from svstk.recipe.experiment import Experiment
from svstk.recipe.feature_stage import READINGS, SPLITS, FeatureSets
from svstk.recipe.score_run import ScoreRun
from svstk.recipe.system_run import Lesson
from svstk.steps import Summary
from svstk.systems.prompting import Prompter
from svstk.systems.tcsinger2.batches import Collator
from svstk.systems.tcsinger2.config import WORDS, EncoderConfig, FlowConfig, FlowSizes
from svstk.systems.tcsinger2.encoders import PromptEncoders
from svstk.systems.tcsinger2.network import FlowTransformer
from svstk.systems.tcsinger2.objectives import EncoderObjective, FlowObjective
from svstk.systems.tcsinger2.sentences import text_size
from svstk.text.captions import VOCABULARY
from svstk.training.config import TrainConfig

NAME = "tcsinger2"


def run_tcsinger2(experiment: Experiment) -> tuple[list[Summary], Path]:
    return Tcsinger2Run(experiment).run()


class Tcsinger2Run(ScoreRun):
    def __init__(self, experiment: Experiment) -> None:
        self.section = section = experiment.config.tcsinger2
        super().__init__(experiment, NAME, section.features)
        self.readings = FeatureSets(experiment, section.features, READINGS)
        self.data = {"features": [self.singing.fingerprint, self.readings.fingerprint], "prompts": section.prompts}

    def run(self) -> tuple[list[Summary], Path]:
        section = self.section
        networks = {"encoders": self.encoders, "flow": self._flow("flow", section.model, section.flow)}
        return self.pack(
            networks,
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

        def plan() -> Lesson:
            facts = {
                "feature_width": self.singing.features.width,
                "text_size": text_size(section.encoder_model.language_model),
                "vocabulary": VOCABULARY if section.encoder_model.language_model == WORDS else (),
                "hears_speech": len(self.readings["train"]) > 0,
            }
            if not facts["hears_speech"]:
                say(f"{NAME}: the corpus has no spoken readings, so the model will hear spoken prompts as singing")
            encoders = PromptEncoders(build(EncoderConfig, as_dict(section.encoder_model) | facts, NAME))
            examples = [
                examples_of([own.prompter.items], own.triplets) for own in self._collators(encoders, section.encoders)
            ]
            finish = partial(self.standardise, encoders.autoencoder, examples[0])
            return Lesson(encoders, EncoderObjective(encoders, section.adversary), examples, finish=finish)

        inputs = self.data | {"model": section.encoder_model, "adversary": section.adversary}
        return self.teach("encoders", section.encoders, inputs, plan)

    def _flow(self, name: str, sizes: FlowSizes, schedule: TrainConfig) -> Path:
        def plan() -> Lesson:
            encoders = self.load(self.encoders, PromptEncoders)
            coder = encoders.config.autoencoder
            widths = {
                "latent_size": coder.latent_size,
                "stride": coder.stride,
                "prompt_size": encoders.config.prompt_size,
            }
            network = FlowTransformer(build(FlowConfig, as_dict(sizes) | widths, NAME))
            objective = FlowObjective(network, encoders, schedule.steps)
            collators = self._collators(encoders, schedule)
            examples = [examples_of([own.prompter.items], partial(own.prompted, sizes)) for own in collators]
            return Lesson(network, objective, examples, self.preview(objective, examples[1]))

        return self.teach(name, schedule, self.data | {"model": sizes, "encoders": self.encoders}, plan)

    def _collators(self, encoders: PromptEncoders, schedule: TrainConfig) -> list[Collator]:
        return [
            Collator(prompter, self.readings[split], encoders.config, schedule.max_frames)
            for prompter, split in zip(self.prompters, SPLITS, strict=True)
        ]
