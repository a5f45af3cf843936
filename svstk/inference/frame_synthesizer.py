"""The Synthesizer of the systems that generate continuous frames. Each subclasses it in its `inference.py`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from svstk import registry
from svstk.audio.accompaniment import accompaniment_remarks
from svstk.audio.pitch import is_spoken
from svstk.codecs.base import Clip, Timbre
from svstk.codecs.loading import load_features, load_tokenizers
from svstk.codecs.speaker_embedding import load_voice_encoder
from svstk.codecs.world.tokenizer import contour_of
from svstk.dataset.phrase import Phrase
from svstk.dataset.prompts import Conditioning, FeatureSegment
from svstk.errors import SvstkError
from svstk.inference.choir import voice_type_for
from svstk.inference.chunking import CONTEXT_FRAMES, Chunk, synthesize_song
from svstk.inference.interface import FrameModelInfo, PromptOptions, SynthesisRequest, check_trained, refuse_styles
from svstk.inference.model_dir import network_path, read_system_info, voice_path
from svstk.inference.prompt import best_window, clearest_clip, read_prompt
from svstk.score.styles import VOICE_TYPES, style_bits
from svstk.text.captions import read_caption, says_something

if TYPE_CHECKING:
    from svstk.nn.weights import LoadNetwork

DEFAULT_VOICE = "default"
_DEFAULT_STYLE = "a plain voice"
_SILENCE = np.zeros(2400, dtype=np.float32)


@dataclass(frozen=True)
class FramePrompt:
    conditioning: Conditioning  # for the networks
    timbre: Timbre  # for the codec
    median_midi: float
    remarks: list[str]


class FrameSynthesizer:
    info_class: type[FrameModelInfo]
    has_curves = False
    follows_drawn_pitch = False
    has_style = False  # whether it takes --style and --style-prompt
    has_timbre_encoder = True  # otherwise its one prompt gives both timbre and style

    def __init__(self, folder: Path, precision: str) -> None:
        self.folder = folder
        self.precision = precision
        self.info = read_system_info(folder, self.info_class)
        self.tokenizers = load_tokenizers(folder)
        self.features = load_features(self.info.features, self.tokenizers, self.info.decode.formant_emphasis)

    def make_generator(self, load: "LoadNetwork") -> Any:
        """The system's `Generator`. It has a `width`, and `generate(phrase, conditioning, seed)` for [T, W] frames."""
        return registry.load(self.info.system, "generator").Generator(load, self.features, self.info.decode)

    @cached_property
    def generator(self) -> Any:
        from svstk.common.devices import current_device  # imports torch, so faults in the input are reported first
        from svstk.nn.weights import Network, load_network

        def load(name: str, kind: type[Network]) -> Network:
            return load_network(network_path(self.folder, name), kind, self.tokenizers.identity).to(current_device())

        return self.make_generator(load)

    def load_prompt(self, options: PromptOptions) -> FramePrompt:
        labels, remarks = self._check_options(options)
        voice_type = next((name for name in labels if name in VOICE_TYPES), DEFAULT_VOICE)
        if options.prompt is not None and voice_type != DEFAULT_VOICE:
            remarks.append(f'the voice is the prompt\'s, whatever "{voice_type}" in --style says')
        if voice_type == DEFAULT_VOICE and options.range_midi is not None:
            fitting = voice_type_for(options.range_midi)
            voice_type = fitting if voice_path(self.folder, fitting).is_file() else voice_type
        if options.prompt is None and not voice_path(self.folder, voice_type).is_file():
            raise SvstkError(f"{self.folder} has no {voice_type} voice of its own. Give --prompt AUDIO.")
        clip = _read_clip(options.prompt or voice_path(self.folder, voice_type), remarks)
        timbre = self.tokenizers.acoustic.timbre([clip])
        segment = self._segment(clip, timbre)
        conditioning = Conditioning(segment, sentence=options.style or _DEFAULT_STYLE, labels=style_bits(labels))
        if options.style_prompt is not None:
            style_clip = _read_clip(options.style_prompt, remarks)
            style_timbre = dict(self.tokenizers.acoustic.timbre([style_clip]))
            if "breathiness_db" in timbre:  # breathiness is a style here, so the codec must not take it out as timbre
                style_timbre["breathiness_db"] = timbre["breathiness_db"]
            style = self._segment(style_clip, style_timbre)
            conditioning = replace(conditioning, style=style, is_speech=is_spoken(style_clip.frames.f0_hz))
        elif options.style is None and (options.prompt is not None or self.info.features.kind == "mel"):
            conditioning = replace(conditioning, style=segment, is_speech=is_spoken(clip.frames.f0_hz))
        if self.info.voice_encoder is not None:
            embed = load_voice_encoder(self.info.voice_encoder, self.tokenizers)
            conditioning = replace(conditioning, voice=embed(clip))
        contour = contour_of(clip)
        return FramePrompt(conditioning, timbre, float(np.median(contour[contour > 0])), remarks)

    def target_pitch(self, prompt: FramePrompt, phrase: Phrase) -> float:
        return prompt.median_midi

    def synthesize(self, request: SynthesisRequest, prompt: FramePrompt) -> np.ndarray:
        """Returns [S] samples."""
        from svstk.common.devices import inference_autocast

        def generate(chunks: list[Chunk]) -> Iterator[tuple[Chunk, np.ndarray]]:
            for chunk in chunks:
                with inference_autocast(self.precision, self.generator.width):
                    phrase = request.phrase[chunk.context]
                    frames = self.generator.generate(phrase, prompt.conditioning, chunk.seed(request.directions.seed))
                yield chunk, frames

        return synthesize_song(
            request.phrase.aligned,
            max_frames=self.info.decode.max_frames,
            context_frames=CONTEXT_FRAMES,
            silence=self.features.encode(Clip(_SILENCE), prompt.timbre)[0].astype(np.float32),
            generate=generate,
            decode=lambda frames, _: self.features.decode(frames, prompt.timbre).samples,
        )

    def _check_options(self, options: PromptOptions) -> tuple[tuple[str, ...], list[str]]:
        """Returns the style labels that `--style` names, and remarks on it."""
        info = self.info
        name = str(self.folder)
        check_trained("--technique", options.techniques, info.styles, name)
        if not self.has_style:
            refuse_styles(options, name)
        asks_for_style = options.style is not None or options.style_prompt is not None
        if asks_for_style and options.prompt and not self.has_timbre_encoder and info.features.kind == "mel":
            raise SvstkError(f"--prompt: {name} takes both voice and style from one prompt. Give only one.")
        if options.style is None:
            return (), []
        labels, unknown = read_caption(options.style)
        check_trained("--style", labels, info.styles, name)
        if info.reads_any_sentence:
            return labels, []
        if not says_something(options.style):
            known = ", ".join(("plain", *info.styles))
            raise SvstkError(f'--style "{options.style}": {name} knows none of its words. It knows {known}.')
        return labels, [f"--style: the model does not know {', '.join(unknown)}"] if unknown else []

    def _segment(self, clip: Clip, timbre: Timbre) -> FeatureSegment:
        """The most voiced `prompt_frames` of the clip."""
        frames = self.features.encode(clip, timbre)
        contour = contour_of(clip)
        whole = FeatureSegment(frames, contour)[: min(len(frames), len(contour))]
        return whole[best_window((whole.contour > 0).astype(float), self.info.decode.prompt_frames)]


def _read_clip(path: Path, remarks: list[str]) -> Clip:
    samples = read_prompt(path)
    remarks += accompaniment_remarks(samples, str(path))
    return clearest_clip(samples, str(path))
