"""What the training of SPSinger and the TCSingers has in common: material, previews and the model folder."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

from svstk.audio.io import write_audio
from svstk.corpora.records import Utterance
from svstk.devices import current_device
from svstk.features.config import FeatureConfig
from svstk.features.phrase import Phrase
from svstk.open_voices.troupe import Member
from svstk.recipe.experiment import Experiment, tokenizer_dir, tokens_dir
from svstk.recipe.feature_stage import SINGING, STYLED, FeatureSets
from svstk.recipe.licences import data_card
from svstk.recipe.packing import has_speech_phase, trained_basics
from svstk.recipe.system_run import SystemRun
from svstk.score.styles import TECHNIQUE_BITS, VOICE_TYPES, style_names
from svstk.steps import Summary, run_step
from svstk.storage import file_digest
from svstk.synthesis.frame_models import DEFAULT_VOICE, FrameInfo, voice_path
from svstk.synthesis.model_folder import SYSTEMS, VOICE_FILE, pack_model
from svstk.synthesis.voice import Voice
from svstk.tokenizers.corpus import load_clip
from svstk.tokenizers.interfaces import FRAME_RATE, Clip
from svstk.tokenizers.shards import TokenItem
from svstk.training.loop import Examples

_CARD = """# A {title} model

It sings a score: `svstk sing SCORE --model THIS_FOLDER -o OUT.wav`. `voices/` holds phrases of its training set, which
serve where no prompt is given. Use a voice only with its owner's consent.

"""
_PREVIEW_STEPS, _OWN_VOICE_FRAMES = 8, 4 * FRAME_RATE


def clip_of(sets: FeatureSets, recordings: Mapping[str, Utterance], item: TokenItem, *, is_coloured: bool) -> Clip:
    """An item in its singer's voice: its recording, or a rendered one's features with her timbre."""
    if item.id in recordings:
        return load_clip(recordings[item.id])
    return sets.features.decode(np.asarray(item.features), Member(item.singer).timbre(item.id if is_coloured else None))


class ScoreRun(SystemRun):
    def __init__(self, experiment: Experiment, name: str, features: FeatureConfig) -> None:
        self.feature_config = features
        self.singing = FeatureSets(
            experiment, features, STYLED if experiment.config.rendering.styled_phrases else SINGING
        )
        super().__init__(experiment, name, self.singing.tokenizers.identity)

    def preview(self, objective: Any, held_out: Examples) -> Callable[[], dict[str, np.ndarray]]:
        return partial(self._preview, objective, held_out)

    @torch.no_grad()
    def _preview(self, objective: Any, held_out: Examples) -> dict[str, np.ndarray]:
        features, timbre = self.singing.features, Voice.load(tokens_dir(self.experiment) / VOICE_FILE).timbre
        batch = {
            name: rows.to(current_device()) for name, rows in held_out.collate([0], np.random.default_rng(0)).items()
        }
        made = {"generated": objective.sample(batch, _PREVIEW_STEPS), "true_features": batch["features"]}
        return {
            name: features.decode(frames[batch["is_valid"]][:, : features.width].cpu().numpy(), timbre).samples
            for name, frames in made.items()
        }

    @cached_property
    def _own_voices(self) -> dict[str, int]:
        """For no voice type and for each, the plain training item of a good length that lies in the middle of them."""
        items, candidates = self.singing["train"], []
        for index in range(len(items)):
            phrase = Phrase.of_item(items[index])
            bits = int(np.bitwise_or.reduce(phrase.styles))
            fault = (bool(bits & TECHNIQUE_BITS), len(phrase) < _OWN_VOICE_FRAMES)
            candidates.append((fault, phrase.median_pitch, index, style_names(bits)))
        voices = {}
        for name in (DEFAULT_VOICE, *VOICE_TYPES):
            own = sorted(entry for entry in candidates if name in (DEFAULT_VOICE, *entry[3]))
            if best := [entry for entry in own if entry[0] == own[0][0]]:
                voices[name] = best[len(best) // 2][2]
        return voices

    def pack(self, networks: Mapping[str, Path], **details: Any) -> tuple[list[Summary], Path]:
        """`details` are fields of FrameInfo."""
        experiment, folder, summaries = self.experiment, self.folder / "model", list(self.summaries.values())
        info = FrameInfo(
            **vars(trained_basics(experiment, self.name, summaries)), features=self.feature_config, **details
        )
        card = _CARD.format(title=SYSTEMS[self.name]) + data_card(experiment, has_speech=has_speech_phase(summaries))

        def work(target: Path) -> Summary:
            recordings = {utterance.id: utterance for utterance in self.singing.recordings("train")}
            for name, index in self._own_voices.items():
                samples = clip_of(self.singing, recordings, self.singing["train"][index], is_coloured=False).samples
                write_audio(voice_path(target, name), samples / max(1.0, np.abs(samples).max()))
            pack_model(target, info, tokenizer_dir(experiment), networks, None, card)
            return {}

        inputs = {name: file_digest(path) for name, path in networks.items()}
        run_step(folder, "pack", inputs | {"info": info, "card": card}, work)
        return summaries, folder
