"""SPSinger's training (paper, II-D): the autoencoder, speech, singing, LPAM, and its head for the pitch shift."""

from collections.abc import Sequence
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from svstk.config import as_dict, build
from svstk.corpora.records import Utterance
from svstk.features.voices import load_voice_encoder
from svstk.nn.autoencoder import Autoencoder, AutoencoderConfig, AutoencoderObjective
from svstk.nn.objective import Batch
from svstk.nn.padding import stack
from svstk.processes import spread
from svstk.progress import is_main_process
from svstk.recipe.examples import examples_of
from svstk.recipe.experiment import Experiment
from svstk.recipe.feature_stage import SPEECH, SPLITS, FeatureSets
from svstk.recipe.score_run import ScoreRun, clip_of
from svstk.recipe.system_run import Lesson
from svstk.score.styles import TECHNIQUE_BITS
from svstk.steps import Summary, run_step
from svstk.storage import fingerprint, read_tensors, write_tensors
from svstk.systems.prompting import crop
from svstk.systems.spsinger.batches import Collator
from svstk.systems.spsinger.config import LpamConfig, SpsingerConfig
from svstk.systems.spsinger.lpam import Lpam
from svstk.systems.spsinger.network import Spsinger
from svstk.systems.spsinger.objectives import DiffusionObjective, LpamObjective, ShiftObjective
from svstk.tokenizers.shards import TokenItem, TokenSet
from svstk.training.config import TrainConfig
from svstk.training.loop import Examples

NAME = "spsinger"


def run_spsinger(experiment: Experiment) -> tuple[list[Summary], Path]:
    return SpsingerRun(experiment).run()


class SpsingerRun(ScoreRun):
    def __init__(self, experiment: Experiment) -> None:
        self.section = section = experiment.config.spsinger
        self.speech = [FeatureSets(experiment, section.features, SPEECH)] if section.speech.steps else []
        super().__init__(experiment, NAME, section.features)
        self.voice_encoder = load_voice_encoder(section.voice_encoder, self.singing.tokenizers)

    def run(self) -> tuple[list[Summary], Path]:
        section = self.section
        data = {"features": [own.fingerprint for own in (self.singing, *self.speech)], "plain": section.plain_only}
        inputs = data | {"model": section.autoencoder_model, "adversary": section.adversary}
        coder = self.teach("autoencoder", section.autoencoder, inputs, self._plan_autoencoder)
        data |= {"prompts": section.prompts, "voice_encoder": section.voice_encoder}
        network = None
        for phase, sets in [*(("speech", own) for own in self.speech), ("singing", self.singing)]:
            inputs = data | {"model": section.model, "autoencoder": coder, "start": network}
            network = self.teach(
                phase, getattr(section, phase), inputs, partial(self._plan_diffusion, phase, sets, coder, network)
            )
        assert network is not None
        inputs = data | {"model": section.lpam_model, "diffusion": network}
        lpam = self.teach("lpam", section.lpam, inputs, partial(self._plan_lpam, network))
        lpam = self.teach("shift", section.shift, inputs | {"start": lpam}, partial(self._plan_shift, network, lpam))
        networks = {"autoencoder": coder, "diffusion": network, "lpam": lpam}
        return self.pack(networks, decode=section.decode, voice_encoder=section.voice_encoder)

    @cached_property
    def _sung(self) -> dict[str, TokenSet]:
        sets = {split: self.singing[split] for split in SPLITS}
        if not self.section.plain_only:
            return sets
        return {
            split: items.without({item.id for item in items if (np.asarray(item.styles) & TECHNIQUE_BITS).any()})
            for split, items in sets.items()
        }

    def _items(self, sets: FeatureSets, split: str) -> TokenSet:
        return self._sung[split] if sets is self.singing else sets[split]

    def _plan_autoencoder(self) -> Lesson:
        section, longest = self.section, self.section.autoencoder.max_frames

        def collate(items: Sequence[TokenItem], rng: np.random.Generator) -> Batch:
            crops = [np.asarray(item.features)[crop(len(item.semantic), longest, rng)] for item in items]
            return stack([{"features": own, "is_valid": np.ones(len(own), dtype=bool)} for own in crops])

        coder = Autoencoder(
            AutoencoderConfig(**as_dict(section.autoencoder_model), feature_width=self.singing.features.width)
        )
        examples = [
            examples_of([self._items(own, split) for own in (self.singing, *self.speech)], collate) for split in SPLITS
        ]
        objective = AutoencoderObjective(coder, section.adversary)
        return Lesson(coder, objective, examples, finish=partial(self.standardise, coder, examples[0]))

    def _plan_diffusion(self, phase: str, sets: FeatureSets, coder_path: Path, start: Path | None) -> Lesson:
        coder, examples = self.load(coder_path, Autoencoder), self._examples(sets, getattr(self.section, phase), phase)
        if start is None:
            sizes = {name: getattr(coder.config, name) for name in ("feature_width", "latent_size", "stride")}
            sizes["voice_size"] = len(next(iter(self._voices(sets).values())))
            network = Spsinger(build(SpsingerConfig, as_dict(self.section.model) | sizes, NAME))
        else:
            network = self.load(start, Spsinger)
        objective = DiffusionObjective(network, coder)
        return Lesson(network, objective, examples, self.preview(objective, examples[1]))

    def _plan_lpam(self, diffusion: Path) -> Lesson:
        sizes = self.section.model
        widths = {
            "score_size": sizes.content.units.hidden_size,
            "global_size": sizes.global_size,
            "local_size": sizes.local.hidden_size,
        }
        lpam = Lpam(LpamConfig(**as_dict(self.section.lpam_model), **widths))
        objective = LpamObjective(lpam, self.load(diffusion, Spsinger))
        return Lesson(lpam, objective, self._examples(self.singing, self.section.lpam, "singing"))

    def _plan_shift(self, diffusion: Path, start: Path) -> Lesson:
        lpam = self.load(start, Lpam)
        objective = ShiftObjective(lpam, self.load(diffusion, Spsinger))
        return Lesson(lpam, objective, self._examples(self.singing, self.section.shift, "shifts"))

    def _examples(self, sets: FeatureSets, schedule: TrainConfig, kind: str) -> list[Examples]:
        voices = self._voices(sets)
        collators = (
            Collator(self._items(sets, split), voices, self.section.prompts, schedule.max_frames) for split in SPLITS
        )
        return [examples_of([own.items], getattr(own, kind)) for own in collators]

    def _voices(self, sets: FeatureSets) -> dict[str, np.ndarray]:
        """The vectors of each singer's first utterances in either split."""
        section = self.section
        path = (
            sets.folder.with_name(f"{sets.material}-voices-{fingerprint(section.voice_encoder)}") / "voices.safetensors"
        )

        def work(folder: Path) -> Summary:
            recordings = {utterance.id: utterance for split in SPLITS for utterance in sets.recordings(split)}
            vectors: dict[str, list[float]] = {}
            for split in SPLITS:
                items = self._items(sets, split)
                chosen = [index for own in items.by_singer().values() for index in own[: section.prompts.per_singer]]
                hear = partial(self._hear, sets, recordings, items)
                heard = spread(hear, chosen, jobs=1, title=f"voices-{split}", journals=folder)
                vectors |= {items.ids[index]: vector for index, vector in zip(chosen, heard, strict=True)}
            if is_main_process():
                write_tensors(
                    folder / path.name,
                    "voices",
                    {"vectors": np.array(list(vectors.values()), np.float32)},
                    {"ids": list(vectors)},
                )
            return {}

        inputs = {"features": sets.fingerprint, "plain": section.plain_only, "count": section.prompts.per_singer}
        run_step(path.parent, f"{sets.material} voices", inputs, work, is_shared=True)
        arrays, content = read_tensors(path, "voices")
        return dict(zip(content["ids"], arrays["vectors"], strict=True))

    def _hear(self, sets: FeatureSets, recordings: dict[str, Utterance], items: TokenSet, index: int) -> list[float]:
        return self.voice_encoder(clip_of(sets, recordings, items[index], is_coloured=True)).tolist()
