"""TCSinger's training (paper, 3.5): the acoustic networks, then the style and duration language model."""

from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

from svstk.common.config import as_dict, build
from svstk.common.steps import Summary
from svstk.recipe.datasets import SPLITS
from svstk.recipe.experiment import Experiment
from svstk.recipe.frame_training import FrameSystemRunner
from svstk.recipe.phases import PhaseSetup
from svstk.training.config import TrainConfig
from svstk.training.examples import Examples, examples_of
from svstk.training.prompt_sampling import Prompter

from .batches import Collator
from .config import Config, LanguageModelConfig, ModelInfo, TcsingerConfig, TcsingerSizes
from .language_model import StyleDurationModel
from .network import Tcsinger
from .objectives import AcousticObjective, LanguageObjective


def train(experiment: Experiment) -> tuple[list[Summary], Path]:
    return TcsingerRun(experiment).run()


class TcsingerRun(FrameSystemRunner):
    def __init__(self, experiment: Experiment) -> None:
        self.section = experiment.section(Config)
        super().__init__(experiment, self.section.features)
        self.data = {"features": self.singing.fingerprint, "prompts": self.section.prompts}

    def run(self) -> tuple[list[Summary], Path]:
        section = self.section
        acoustic = self._acoustic("acoustic", section.model, section.acoustic)
        inputs = self.data | {"model": section.language_model, "acoustic": acoustic}
        language = self.run_phase("language", section.language, inputs, partial(self._set_up_language, acoustic))
        networks = {"acoustic": acoustic, "language_model": language}
        return self.pack(networks, ModelInfo, decode=section.decode, styles=self.prompters[0].styles)

    def quantiser_ablation(self, *, clusters: bool) -> Summary:
        """The figures of a shorter first phase, with CVQ or with plain VQ."""
        section = self.section
        name = "with_cvq" if clusters else "with_vq"
        sizes = replace(section.model, style=replace(section.model.style, clusters=clusters))
        self._acoustic(name, sizes, replace(section.acoustic, steps=section.ablation_steps))
        return self.summaries[name]

    @cached_property
    def prompters(self) -> list[Prompter]:
        return [Prompter(self.singing[split], self.section.prompts, self.singing.features) for split in SPLITS]

    def _acoustic(self, name: str, sizes: TcsingerSizes, schedule: TrainConfig) -> Path:
        def set_up() -> PhaseSetup:
            network = Tcsinger(
                build(TcsingerConfig, as_dict(sizes) | {"feature_width": self.singing.features.width}, self.name)
            )
            objective = AcousticObjective(network)
            examples = self._examples(schedule, None)
            return PhaseSetup(network, objective, *examples, self.preview(objective, examples[1]))

        return self.run_phase(name, schedule, self.data | {"model": sizes}, set_up)

    def _set_up_language(self, acoustic: Path) -> PhaseSetup:
        section = self.section
        sizes = self.section.model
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
        return PhaseSetup(model, LanguageObjective(model, self.load(acoustic, Tcsinger)), *examples)

    def _examples(self, schedule: TrainConfig, transfer_share: float | None) -> tuple[Examples, Examples]:
        train_set, dev_set = (
            examples_of([prompter.items], Collator(prompter, schedule.max_frames, transfer_share))
            for prompter in self.prompters
        )
        return train_set, dev_set
