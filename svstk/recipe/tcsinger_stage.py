"""TCSinger's training (paper, 3.5): the acoustic networks, then the style and duration language model."""

from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

from svstk.config import as_dict, build
from svstk.recipe.examples import examples_of
from svstk.recipe.experiment import Experiment
from svstk.recipe.feature_stage import SPLITS
from svstk.recipe.score_run import ScoreRun
from svstk.recipe.system_run import Lesson
from svstk.steps import Summary
from svstk.systems.prompting import Prompter
from svstk.systems.tcsinger.batches import Collator
from svstk.systems.tcsinger.config import LanguageModelConfig, TcsingerConfig, TcsingerSizes
from svstk.systems.tcsinger.language_model import StyleDurationModel
from svstk.systems.tcsinger.network import Tcsinger
from svstk.systems.tcsinger.objectives import AcousticObjective, LanguageObjective
from svstk.training.config import TrainConfig
from svstk.training.loop import Examples

NAME = "tcsinger"


def run_tcsinger(experiment: Experiment) -> tuple[list[Summary], Path]:
    return TcsingerRun(experiment).run()


class TcsingerRun(ScoreRun):
    def __init__(self, experiment: Experiment) -> None:
        self.section = experiment.config.tcsinger
        super().__init__(experiment, NAME, self.section.features)
        self.data = {"features": self.singing.fingerprint, "prompts": self.section.prompts}

    def run(self) -> tuple[list[Summary], Path]:
        section = self.section
        acoustic = self._acoustic("acoustic", section.model, section.acoustic)
        inputs = self.data | {"model": section.language_model, "acoustic": acoustic}
        language = self.teach("language", section.language, inputs, partial(self._plan_language, acoustic))
        networks = {"acoustic": acoustic, "language_model": language}
        return self.pack(networks, decode=section.decode, styles=self.prompters[0].styles)

    def quantiser_ablation(self, *, clusters: bool) -> Summary:
        """The figures of a shorter first phase, with CVQ or with plain VQ."""
        section, name = self.section, "with_cvq" if clusters else "with_vq"
        sizes = replace(section.model, style=replace(section.model.style, clusters=clusters))
        self._acoustic(name, sizes, replace(section.acoustic, steps=section.ablation_steps))
        return self.summaries[name]

    @cached_property
    def prompters(self) -> list[Prompter]:
        return [Prompter(self.singing[split], self.section.prompts, self.singing.features) for split in SPLITS]

    def _acoustic(self, name: str, sizes: TcsingerSizes, schedule: TrainConfig) -> Path:
        def plan() -> Lesson:
            network = Tcsinger(
                build(TcsingerConfig, as_dict(sizes) | {"feature_width": self.singing.features.width}, NAME)
            )
            objective, examples = AcousticObjective(network), self._examples(schedule, None)
            return Lesson(network, objective, examples, self.preview(objective, examples[1]))

        return self.teach(name, schedule, self.data | {"model": sizes}, plan)

    def _plan_language(self, acoustic: Path) -> Lesson:
        section, sizes = self.section, self.section.model
        model = StyleDurationModel(
            LanguageModelConfig(
                **as_dict(section.language_model),
                content_size=sizes.content.units.hidden_size,
                timbre_size=sizes.timbre_size,
                codebook_size=sizes.style.codebook_size,
                code_size=sizes.style.code_size,
            )
        )
        examples = self._examples(section.language, section.language_model.transfer_share)
        return Lesson(model, LanguageObjective(model, self.load(acoustic, Tcsinger)), examples)

    def _examples(self, schedule: TrainConfig, transfer_share: float | None) -> list[Examples]:
        return [examples_of([own.items], Collator(own, schedule.max_frames, transfer_share)) for own in self.prompters]
