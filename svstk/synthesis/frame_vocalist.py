"""How SPSinger and the TCSingers take direction, and sing a whole song part by part."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from svstk.audio.pitch import is_spoken
from svstk.errors import SvstkError
from svstk.features.excerpts import Excerpt, Guide
from svstk.features.interface import load_features
from svstk.features.items import contour_of
from svstk.features.phrase import Phrase
from svstk.features.voices import load_voice_encoder
from svstk.progress import track
from svstk.score.styles import VOICE_TYPES, style_bits
from svstk.synthesis.direction import Direction, check_trained, read_prompt, refuse_styles
from svstk.synthesis.frame_models import DEFAULT_VOICE, FRAME_SYSTEMS, read_frame_info, voice_path
from svstk.synthesis.model_folder import network_path
from svstk.synthesis.phrasing import CONTEXT_FRAMES, Part, join_parts, plan_parts
from svstk.synthesis.timing import Performance
from svstk.synthesis.voice import best_window, clearest_clip
from svstk.text.captions import read_caption, says_something
from svstk.text.words import SungWord
from svstk.tokenizers.files import load_tokenizers
from svstk.tokenizers.interfaces import Clip, Timbre

_PLAIN = "a plain voice"
_MOST_PHRASES_ASKED = 16


class FrameModel:
    def __init__(self, folder: Path, precision: str) -> None:
        self.folder, self.precision, self.info = folder, precision, read_frame_info(folder)
        self.system, self.tokenizers = FRAME_SYSTEMS[self.info.system], load_tokenizers(folder)
        self.features = load_features(self.info.features, self.tokenizers, self.info.decode.formant_emphasis)

    @cached_property
    def generator(self) -> Any:
        from svstk.devices import current_device  # imports torch, so faults in the input are reported first
        from svstk.nn.weights import Network, load_network

        def load(name: str, kind: type[Network]) -> Network:
            return load_network(network_path(self.folder, name), kind, self.tokenizers.identity).to(current_device())

        return import_module(f"svstk.systems.{self.info.system}.generator").Generator(
            load, self.features, self.info.decode
        )

    def direct(self, direction: Direction) -> "FrameVocalist":
        labels, remarks = self._check(direction)
        voice_type = next((name for name in labels if name in VOICE_TYPES), DEFAULT_VOICE)
        clip = self._clip(direction.prompt or voice_path(self.folder, voice_type))
        timbre = self.tokenizers.acoustic.timbre([clip])
        guide = Guide(self._excerpt(clip, timbre), sentence=direction.style or _PLAIN, labels=style_bits(labels))
        if direction.style_prompt is not None:
            other = self._clip(direction.style_prompt)
            # Its breathiness is measured against the voice's, or the codec would take it out as timbre.
            own = {
                **self.tokenizers.acoustic.timbre([other]),
                **{k: timbre[k] for k in timbre.keys() & {"breathiness_db"}},
            }
            guide = replace(guide, style=self._excerpt(other, own), is_speech=is_spoken(other.frames.f0_hz))
        elif direction.style is None and (direction.prompt is not None or self.info.features.kind == "mel"):
            guide = replace(guide, style=guide.timbre, is_speech=is_spoken(clip.frames.f0_hz))
        if self.info.voice_encoder is not None:
            guide = replace(guide, voice=load_voice_encoder(self.info.voice_encoder, self.tokenizers)(clip))
        if direction.prompt is not None and voice_type != DEFAULT_VOICE:
            remarks.append(f'the voice is the prompt\'s, whatever "{voice_type}" in --style says')
        contour = contour_of(clip)
        return FrameVocalist(self, guide, timbre, float(np.median(contour[contour > 0])), remarks)

    def _check(self, direction: Direction) -> tuple[tuple[str, ...], list[str]]:
        """The labels that its sentence names, and remarks on that."""
        info, name = self.info, str(self.folder)
        check_trained("--technique", direction.techniques, info.styles, name)
        if not self.system.has_style:
            refuse_styles(direction, name)
        has_style = direction.style is not None or direction.style_prompt is not None
        if has_style and direction.prompt and not self.system.has_timbre_encoder and info.features.kind == "mel":
            raise SvstkError(f"--prompt: {name} takes both voice and style from one prompt. Give only one.")
        if direction.style is None:
            return (), []
        labels, unknown = read_caption(direction.style)
        check_trained("--style", labels, info.styles, name)
        if info.reads_any_sentence:
            return labels, []
        if not says_something(direction.style):
            known = ", ".join(("plain", *info.styles))
            raise SvstkError(f'--style "{direction.style}": {name} knows none of its words. It knows {known}.')
        return labels, [f"--style: the model does not know {', '.join(unknown)}"] * bool(unknown)

    def _clip(self, path: Path) -> Clip:
        return clearest_clip(read_prompt(path), str(path))

    def _excerpt(self, clip: Clip, timbre: Timbre) -> Excerpt:
        frames, contour = self.features.encode(clip, timbre), contour_of(clip)
        whole = Excerpt(frames, contour)[: min(len(frames), len(contour))]
        return whole[best_window((whole.contour > 0).astype(float), self.info.decode.prompt_frames)]


class FrameVocalist:
    def __init__(self, model: FrameModel, guide: Guide, timbre: Timbre, heard_midi: float, remarks: list[str]) -> None:
        self.model, self.guide, self.timbre, self.heard_midi, self.remarks = model, guide, timbre, heard_midi, remarks

    def _parts(self, phrase: Phrase) -> list[Part]:
        return plan_parts(phrase.aligned, self.model.info.decode.max_frames, CONTEXT_FRAMES)

    def middle_midi(self, phrase: Phrase) -> float:
        if not hasattr(self.model.generator, "middle"):
            return self.heard_midi
        sung = [own for part in self._parts(phrase) if (own := phrase[part.heard]).median_pitch]
        asked = sung[:: len(sung) // _MOST_PHRASES_ASKED + 1]
        return self.model.generator.middle(asked, self.guide.voice, self.heard_midi) if asked else self.heard_midi

    def perform(self, performance: Performance, phrase: Phrase, words: Sequence[SungWord], seed: int) -> np.ndarray:
        from svstk.devices import inference_autocast

        generator, features, parts = self.model.generator, self.model.features, self._parts(phrase)
        frames = np.zeros((len(phrase), features.width), dtype=np.float32)
        frames[:] = features.encode(Clip(np.zeros(2400, dtype=np.float32)), self.timbre)[0]
        for part in track(parts, "sing", len(parts)) if len(parts) > 1 else parts:
            with inference_autocast(self.model.precision, generator.width):
                made = generator.generate(phrase[part.heard], self.guide, seed * 1_000_003 + part.kept.start)
            frames[part.kept] = made[part.kept_of_heard]
        return join_parts(phrase.aligned, lambda heard: features.decode(frames[heard], self.timbre).samples)
