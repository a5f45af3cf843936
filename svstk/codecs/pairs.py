"""Any acoustic tokenizer beside any semantic one: fitting the pair that a config asks for, and loading it again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from svstk.audio.world import WorldFrames
from svstk.codecs.base import AcousticTokenizer, Clip, SemanticTokenizer, Timbre, Tokenizers
from svstk.codecs.config import NEURAL_CODECS, TokenizerConfig
from svstk.codecs.neural.acoustic import CodecSizes, NeuralCodec
from svstk.codecs.neural.pretrained import Pretrained
from svstk.codecs.neural.semantic import SPEECH_ENCODERS, LayerSemantic, SpeechLayer
from svstk.codecs.world.residual import ResidualCodec, mixed_features
from svstk.codecs.world.timbre import NeutralVoice, fit_neutral_voice, remove_timbre
from svstk.codecs.world.tokenizer import WorldCodec, WorldSemantic, fit_semantic, paired_spectra
from svstk.common.console import track
from svstk.common.kmeans import fit_residual_kmeans


@dataclass(frozen=True)
class PairInfo:
    """What a tokenizer's file holds beside its arrays."""

    acoustic: Literal["world", "residual", "encodec", "dac", "mimi"]
    codec: Pretrained | None = None
    sizes: CodecSizes | None = None
    speech: SpeechLayer | None = None

    @staticmethod
    def of(config: TokenizerConfig) -> "PairInfo":
        """Loads the pretrained networks, and so finds their faults."""
        codec = sizes = speech = None
        if config.acoustic in NEURAL_CODECS:
            name = config.acoustic_model or NEURAL_CODECS[config.acoustic]
            codec = Pretrained.find("tokenizer.acoustic_model", name, (config.acoustic,))
            sizes = CodecSizes.of(codec, config.num_codebooks)
        if config.semantic_model is not None:
            encoder = Pretrained.find("tokenizer.semantic_model", config.semantic_model, SPEECH_ENCODERS)
            speech = SpeechLayer(encoder, config.semantic_layer)
        return PairInfo(config.acoustic, codec, sizes, speech)

    @property
    def needs_analysis(self) -> bool:
        return self.codec is None or self.speech is None

    def tokenizers(self, arrays: Mapping[str, np.ndarray], identity: str) -> Tokenizers:
        acoustic: AcousticTokenizer
        if self.codec is not None and self.sizes is not None:
            acoustic = NeuralCodec(self.codec, self.sizes, NeutralVoice.of(arrays) if self.needs_analysis else None)
        else:
            acoustic = ResidualCodec(arrays) if self.acoustic == "residual" else WorldCodec(arrays)
        semantic: SemanticTokenizer = (
            WorldSemantic(arrays) if self.speech is None else LayerSemantic(self.speech, arrays)
        )
        return Tokenizers(acoustic, semantic, identity, is_neural=bool(self.codec or self.speech))


def fit_pair(info: PairInfo, singers: Sequence[Sequence[Clip]], config: TokenizerConfig, seed: int) -> dict[str, Any]:
    """The pair's arrays, from each singer's clips."""
    rng = np.random.default_rng(seed)
    arrays = {}
    if info.needs_analysis:
        joined = [WorldFrames.join([clip.frames for clip in clips]) for clips in singers]
        voice = fit_neutral_voice(joined, rng)
        arrays = fit_to_frames(info, voice, [(frames, voice.measure(frames)) for frames in joined], config, rng)
    if info.speech is not None:
        clips = [clip for clips in singers for clip in clips]
        arrays |= info.speech.fit(track(clips, "semantic states", len(clips)), config.semantic_size, rng)
    return arrays


def fit_to_frames(
    info: PairInfo,
    voice: NeutralVoice,
    voices: Sequence[tuple[WorldFrames, Timbre]],
    config: TokenizerConfig,
    rng: np.random.Generator,
) -> dict[str, np.ndarray]:
    """The arrays of those of the two that work on WORLD analysis."""
    arrays = dict(vars(voice))
    neutral = [remove_timbre(frames, timbre) for frames, timbre in voices]
    if info.codec is None:
        is_mixed = info.acoustic == "residual"
        points = [mixed_features(*each) for each in voices] if is_mixed else list(map(paired_spectra, neutral))
        count = config.num_codebooks - (not is_mixed)
        arrays["codebooks"] = fit_residual_kmeans(np.concatenate(points), count, config.codebook_size, rng)
    if info.speech is None:
        arrays["semantic"] = fit_semantic(neutral, config.semantic_size, rng)
    return arrays
