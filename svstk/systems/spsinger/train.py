"""SPSinger's training (paper, II-D): the autoencoder, speech, singing, LPAM, and its head for the pitch shift."""

from collections.abc import Sequence
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from svstk.codecs.speaker_embedding import load_voice_encoder
from svstk.common.config import as_dict, build
from svstk.common.console import is_main_process
from svstk.common.distributed import distributed_map
from svstk.common.steps import Summary, run_step
from svstk.common.storage import fingerprint, read_tensors, write_tensors
from svstk.corpora.records import Utterance
from svstk.dataset.shards import TokenItem, TokenSet
from svstk.nn.autoencoder import Autoencoder, AutoencoderConfig, AutoencoderObjective
from svstk.nn.objective import Batch
from svstk.nn.padding import stack
from svstk.recipe.datasets import SPEECH, SPLITS, FeatureSets, pretrains_on_speech
from svstk.recipe.experiment import Experiment
from svstk.recipe.frame_training import FrameSystemRunner, clip_of, standardise
from svstk.recipe.phases import PhaseSetup
from svstk.score.styles import TECHNIQUE_BITS
from svstk.training.config import TrainConfig
from svstk.training.examples import Examples, examples_of, train_and_dev
from svstk.training.prompt_sampling import crop

from .batches import Collator
from .config import Config, LpamConfig, ModelInfo, SpsingerConfig
from .lpam import Lpam
from .network import Spsinger
from .objectives import DiffusionObjective, LpamObjective, ShiftObjective


def train(experiment: Experiment) -> tuple[list[Summary], Path]:
    return SpsingerRun(experiment).run()


class SpsingerRun(FrameSystemRunner):
    def __init__(self, experiment: Experiment) -> None:
        self.section = section = experiment.section(Config)
        self.speech = (
            [FeatureSets(experiment, section.features, SPEECH)]
            if pretrains_on_speech(experiment, section.speech)
            else []
        )
        super().__init__(experiment, section.features)
        self.voice_encoder = load_voice_encoder(section.voice_encoder, self.singing.tokenizers)

    def run(self) -> tuple[list[Summary], Path]:
        section = self.section
        data = {"features": [sets.fingerprint for sets in (self.singing, *self.speech)], "plain": section.plain_only}
        inputs = data | {"model": section.autoencoder_model, "adversary": section.adversary}
        autoencoder = self.run_phase("autoencoder", section.autoencoder, inputs, self._set_up_autoencoder)
        data |= {"prompts": section.prompts, "voice_encoder": section.voice_encoder}
        network = None
        for phase, sets in [*(("speech", speech) for speech in self.speech), ("singing", self.singing)]:
            inputs = data | {"model": section.model, "autoencoder": autoencoder, "start": network}
            network = self.run_phase(
                phase,
                getattr(section, phase),
                inputs,
                partial(self._set_up_diffusion, phase, sets, autoencoder, network),
            )
        assert network is not None
        inputs = data | {"model": section.lpam_model, "diffusion": network}
        lpam = self.run_phase("lpam", section.lpam, inputs, partial(self._set_up_lpam, network))
        lpam = self.run_phase(
            "shift", section.shift, inputs | {"start": lpam}, partial(self._set_up_shift, network, lpam)
        )
        networks = {"autoencoder": autoencoder, "diffusion": network, "lpam": lpam}
        return self.pack(networks, ModelInfo, decode=section.decode, voice_encoder=section.voice_encoder)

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

    def _set_up_autoencoder(self) -> PhaseSetup:
        section = self.section
        longest = self.section.autoencoder.max_frames

        def collate(items: Sequence[TokenItem], rng: np.random.Generator) -> Batch:
            crops = [np.asarray(item.features)[crop(len(item.semantic), longest, rng)] for item in items]
            return stack([{"features": frames, "is_valid": np.ones(len(frames), dtype=bool)} for frames in crops])

        autoencoder = Autoencoder(
            AutoencoderConfig(**as_dict(section.autoencoder_model), feature_width=self.singing.features.width)
        )
        examples = train_and_dev(
            lambda split: examples_of([self._items(sets, split) for sets in (self.singing, *self.speech)], collate)
        )
        objective = AutoencoderObjective(autoencoder, section.adversary)
        return PhaseSetup(
            autoencoder,
            objective,
            *examples,
            finish=partial(standardise, autoencoder, examples[0], self.experiment.config.seed),
        )

    def _set_up_diffusion(
        self, phase: str, sets: FeatureSets, autoencoder_path: Path, start: Path | None
    ) -> PhaseSetup:
        autoencoder = self.load(autoencoder_path, Autoencoder)
        examples = self._examples(sets, getattr(self.section, phase), phase)
        if start is None:
            sizes = {name: getattr(autoencoder.config, name) for name in ("feature_width", "latent_size", "stride")}
            sizes["voice_size"] = len(next(iter(self._voices(sets).values())))
            network = Spsinger(build(SpsingerConfig, as_dict(self.section.model) | sizes, self.name))
        else:
            network = self.load(start, Spsinger)
        objective = DiffusionObjective(network, autoencoder)
        return PhaseSetup(network, objective, *examples, self.preview(objective, examples[1]))

    def _set_up_lpam(self, diffusion: Path) -> PhaseSetup:
        sizes = self.section.model
        widths = {
            "score_size": sizes.content.units.hidden_size,
            "global_size": sizes.global_size,
            "local_size": sizes.local.hidden_size,
        }
        lpam = Lpam(LpamConfig(**as_dict(self.section.lpam_model), **widths))
        objective = LpamObjective(lpam, self.load(diffusion, Spsinger))
        return PhaseSetup(lpam, objective, *self._examples(self.singing, self.section.lpam, "singing"))

    def _set_up_shift(self, diffusion: Path, start: Path) -> PhaseSetup:
        lpam = self.load(start, Lpam)
        objective = ShiftObjective(lpam, self.load(diffusion, Spsinger))
        return PhaseSetup(lpam, objective, *self._examples(self.singing, self.section.shift, "shifts"))

    def _examples(self, sets: FeatureSets, schedule: TrainConfig, kind: str) -> tuple[Examples, Examples]:
        voices = self._voices(sets)

        def examples(split: str) -> Examples:
            collator = Collator(self._items(sets, split), voices, self.section.prompts, schedule.max_frames)
            return examples_of([collator.items], getattr(collator, kind))

        return train_and_dev(examples)

    def _voices(self, sets: FeatureSets) -> dict[str, np.ndarray]:
        """The vectors of each singer's first utterances in either split."""
        section = self.section
        path = sets.folder.with_name(f"{sets.kind}-voices-{fingerprint(section.voice_encoder)}") / "voices.safetensors"

        def work(folder: Path) -> Summary:
            recordings = {utterance.id: utterance for split in SPLITS for utterance in sets.recordings(split)}
            vectors: dict[str, list[float]] = {}
            for split in SPLITS:
                items = self._items(sets, split)
                chosen = [
                    index for indices in items.by_singer().values() for index in indices[: section.prompts.per_singer]
                ]
                embed = partial(self._embed, sets, recordings, items)
                embedded = distributed_map(embed, chosen, jobs=1, title=f"voices-{split}", journals=folder)
                vectors |= {items.ids[index]: vector for index, vector in zip(chosen, embedded, strict=True)}
            if is_main_process():
                write_tensors(
                    folder / path.name,
                    "voices",
                    {"vectors": np.array(list(vectors.values()), np.float32)},
                    {"ids": list(vectors)},
                )
            return {}

        config = {"plain": section.plain_only, "count": section.prompts.per_singer}
        run_step(path.parent, f"{sets.kind} voices", {"features": sets.fingerprint}, work, config, is_shared=True)
        arrays, content = read_tensors(path, "voices")
        return dict(zip(content["ids"], arrays["vectors"], strict=True))

    def _embed(self, sets: FeatureSets, recordings: dict[str, Utterance], items: TokenSet, index: int) -> list[float]:
        return self.voice_encoder(clip_of(sets, recordings, items[index], is_coloured=True)).tolist()
