"""The phase runner of the systems that sing continuous frames: their data, previews and model folder."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from svstk.audio.io import SAMPLE_RATE, write_audio
from svstk.audio.vocoder import synthesize
from svstk.audio.world import FineFrames, analyze_finely
from svstk.codecs.base import FRAME_RATE, Clip, FeatureConfig
from svstk.codecs.world.averaging import averaged_voice
from svstk.common.devices import current_device
from svstk.common.steps import Summary, run_step
from svstk.corpora.records import Utterance
from svstk.dataset.extract import load_clip, singer_samples
from svstk.dataset.phrase import Phrase
from svstk.dataset.shards import TokenItem
from svstk.inference.frame_synthesizer import DEFAULT_VOICE
from svstk.inference.interface import FrameModelInfo
from svstk.inference.model_dir import HOLDS_RECORDINGS, pack_model, voice_path
from svstk.inference.prompt import VoicePrompt
from svstk.nn.autoencoder import Autoencoder
from svstk.recipe.datasets import SINGING, STYLED, FeatureSets
from svstk.recipe.experiment import Experiment, default_voice_path, tokenizer_dir
from svstk.recipe.licences import data_card
from svstk.recipe.packing import has_speech_phase, trained_model_info
from svstk.recipe.phases import PhaseRunner
from svstk.registry import SYSTEMS
from svstk.score.styles import TECHNIQUE_BITS, VOICE_TYPES, style_names
from svstk.synthetic.multi_singer import SyntheticSinger
from svstk.training.examples import ALL_ROWS, Examples

_CARD = """# A {title} model

It sings a score: `svstk sing SCORE --model THIS_FOLDER -o OUT.wav`. `voices/` holds the voices that serve where no
prompt is given. Use a voice only with its owner's consent.

"""
_STANDARDISED_ITEMS = 128
_AVERAGED_SEC = 40
_PREVIEW_STEPS = 8
_DEFAULT_VOICE_FRAMES = 4 * FRAME_RATE


class _Candidate(NamedTuple):
    faults: tuple[bool, bool]
    median_pitch: float
    item: int
    styles: tuple[str, ...]


def clip_of(sets: FeatureSets, recordings: Mapping[str, Utterance], item: TokenItem, *, is_coloured: bool) -> Clip:
    """An item's audio in its singer's voice: its recording, or a rendered item's features decoded in her timbre."""
    if item.id in recordings:
        return load_clip(recordings[item.id])
    return sets.features.decode(
        np.asarray(item.features), SyntheticSinger(item.singer).timbre(item.id if is_coloured else None)
    )


def averaged_singing(clips: Sequence[Utterance]) -> np.ndarray | None:
    """[S] samples in the clips' voice, from which none of them can be rebuilt. None if they are too short."""
    [chosen] = singer_samples(clips, _AVERAGED_SEC).values()
    analysed = [analyze_finely(clip.samples, clip.frames) for clip in map(load_clip, chosen)]
    frames = averaged_voice(FineFrames.join(analysed))
    return None if frames is None else np.resize(samples := synthesize(frames), max(len(samples), 2 * SAMPLE_RATE))


def standardise(autoencoder: Autoencoder, examples: Examples, seed: int) -> Summary:
    """After its training: scales an autoencoder's latents to unit variance, on a sample of the training set."""
    rng = np.random.default_rng(seed)
    batch = examples.collate(rng.permutation(len(examples.ids))[:_STANDARDISED_ITEMS].tolist(), rng, ALL_ROWS)
    autoencoder.standardise(batch["features"].to(current_device()), batch["is_valid"].to(current_device()))
    return {}


class FrameSystemRunner(PhaseRunner):
    def __init__(self, experiment: Experiment, features: FeatureConfig) -> None:
        self.feature_config = features
        self.singing = FeatureSets(
            experiment, features, STYLED if experiment.config.rendering.styled_phrases else SINGING
        )
        super().__init__(experiment, experiment.system, self.singing.tokenizers.identity)

    def preview(self, objective: Any, held_out: Examples) -> Callable[[], dict[str, np.ndarray]]:
        return partial(self._preview, objective, held_out)

    @torch.no_grad()
    def _preview(self, objective: Any, held_out: Examples) -> dict[str, np.ndarray]:
        features = self.singing.features
        timbre = VoicePrompt.load(default_voice_path(self.experiment)).timbre
        batch = {
            name: rows.to(current_device())
            for name, rows in held_out.collate([0], np.random.default_rng(0), ALL_ROWS).items()
        }
        made = {"generated": objective.sample(batch, _PREVIEW_STEPS), "true_features": batch["features"]}
        return {
            name: features.decode(frames[batch["is_valid"]][:, : features.width].cpu().numpy(), timbre).samples
            for name, frames in made.items()
        }

    @cached_property
    def _default_voices(self) -> dict[str, int]:
        """The training item that the model keeps for each voice type, and for none.

        Of the items without a technique that are long enough, it is the one of median pitch.
        """
        items = self.singing["train"]
        candidates = []
        for index in range(len(items)):
            phrase = Phrase.of_item(items[index])
            bits = int(np.bitwise_or.reduce(phrase.styles))
            faults = (bool(bits & TECHNIQUE_BITS), len(phrase) < _DEFAULT_VOICE_FRAMES)
            candidates.append(_Candidate(faults, phrase.median_pitch, index, style_names(bits)))
        voices = {}
        for name in (DEFAULT_VOICE, *VOICE_TYPES):
            of_type = sorted(candidate for candidate in candidates if name in (DEFAULT_VOICE, *candidate.styles))
            if best := [candidate for candidate in of_type if candidate.faults == of_type[0].faults]:
                voices[name] = best[len(best) // 2].item
        return voices

    def pack(
        self, networks: Mapping[str, Path], kind: type[FrameModelInfo], **details: Any
    ) -> tuple[list[Summary], Path]:
        """Writes the model folder. `details` are the fields of the system's model info, `kind`."""
        experiment = self.experiment
        folder = self.folder / "model"
        summaries = list(self.summaries.values())
        info = kind(
            **vars(trained_model_info(experiment, self.name, summaries)), features=self.feature_config, **details
        )
        card = _CARD.format(title=SYSTEMS[self.name].title) + HOLDS_RECORDINGS * experiment.config.keep_recordings
        card += data_card(experiment, has_speech=has_speech_phase(summaries))

        def work(target: Path) -> Summary:
            recordings = {utterance.id: utterance for utterance in self.singing.recordings("train")}
            for name, index in self._default_voices.items():
                item = self.singing["train"][index]
                if item.id in recordings and not experiment.config.keep_recordings:
                    samples = averaged_singing([u for u in recordings.values() if u.singer == item.singer])
                else:
                    samples = clip_of(self.singing, recordings, item, is_coloured=False).samples
                if samples is not None:
                    write_audio(voice_path(target, name), samples / max(1.0, np.abs(samples).max()))
            pack_model(target, info, tokenizer_dir(experiment), networks, None, card)
            return {}

        run_step(folder, "pack", {**networks, "card": card}, work, {"info": info})
        return summaries, folder
