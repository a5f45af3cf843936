"""Sizes of the pitch transcriber (SVT) and of the phoneme recognizer."""

from dataclasses import dataclass

from svstk.common.config import require, require_positive, require_share
from svstk.nn.config import TransformerConfig


@dataclass(frozen=True)
class RecognizerConfig:
    hidden_size: int = 160
    dilations: tuple[int, ...] = (1, 1, 2, 1, 3, 1)  # one block each
    dropout: float = 0.0

    def __post_init__(self) -> None:
        require_positive(self, "hidden_size")
        require_share(self, "dropout")
        require(min(self.dilations, default=0) > 0, "dilations must be above 0")


@dataclass(frozen=True)
class TranscriberConfig(TransformerConfig):
    dropout: float = 0.1
    conv_kernel: int = 0  # ours: a convolution before the encoder, which small corpora need; 0 is the paper's

    def __post_init__(self) -> None:
        super().__post_init__()
        require_share(self, "dropout")
        require(
            self.conv_kernel == 0 or (self.conv_kernel > 0 and self.conv_kernel % 2 == 1),
            "conv_kernel must be 0 or odd",
        )


@dataclass(frozen=True)
class SvtConfig(TranscriberConfig):
    num_codebooks: int = 12
    codebook_size: int = 1024
