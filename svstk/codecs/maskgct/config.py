"""Sizes of MaskGCT's codecs, under the field names of its own configs. The defaults are the released ones."""

from dataclasses import dataclass

from svstk.common.config import require

FEATURE_LAYER = 17  # the semantic codec reads the output of this many layers of w2v-bert


@dataclass(frozen=True)
class SemanticCodecConfig:
    hidden_size: int = 1024
    codebook_size: int = 8192
    codebook_dim: int = 8
    vocos_dim: int = 384
    vocos_intermediate_dim: int = 2048
    vocos_num_layers: int = 12


@dataclass(frozen=True)
class AcousticEncoderConfig:
    d_model: int = 96
    up_ratios: tuple[int, ...] = (3, 4, 5, 8)
    out_channels: int = 256
    use_tanh: bool = False


@dataclass(frozen=True)
class AcousticDecoderConfig:
    in_channel: int = 256
    num_quantizers: int = 12
    codebook_size: int = 1024
    codebook_dim: int = 8
    vocos_dim: int = 512
    vocos_intermediate_dim: int = 4096
    vocos_num_layers: int = 30
    n_fft: int = 1920
    hop_size: int = 480


@dataclass(frozen=True)
class W2vBertConfig:
    hidden_size: int = 1024
    num_hidden_layers: int = 24
    num_attention_heads: int = 16
    intermediate_size: int = 4096
    left_max_position_embeddings: int = 64
    right_max_position_embeddings: int = 8
    conv_depthwise_kernel_size: int = 31
    layer_norm_eps: float = 1e-5

    def __post_init__(self) -> None:
        require(self.num_hidden_layers >= FEATURE_LAYER, f"num_hidden_layers must be at least {FEATURE_LAYER}")


@dataclass(frozen=True)
class CodecConfigs:
    w2v_bert: W2vBertConfig = W2vBertConfig()
    semantic_codec: SemanticCodecConfig = SemanticCodecConfig()
    acoustic_encoder: AcousticEncoderConfig = AcousticEncoderConfig()
    acoustic_decoder: AcousticDecoderConfig = AcousticDecoderConfig()
