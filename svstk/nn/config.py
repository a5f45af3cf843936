"""Sizes of the shared networks. No torch here, so that a config is checked at once."""

from dataclasses import dataclass

from svstk.config import require, require_positive


@dataclass(frozen=True)
class TransformerConfig:
    hidden_size: int = 128
    num_layers: int = 3
    num_heads: int = 4

    def __post_init__(self) -> None:
        require_positive(self, "hidden_size", "num_layers", "num_heads")
        require(self.hidden_size % (2 * self.num_heads) == 0, "hidden_size must be a multiple of twice num_heads")
        require(self.hidden_size >= 8, "hidden_size must be at least 8")


@dataclass(frozen=True)
class AutoencoderSizes:
    latent_size: int = 32
    stride: int = 2  # feature frames in one latent frame
    hidden_size: int = 192
    num_layers: int = 2  # on each side
    kl_weight: float = 1e-4

    def __post_init__(self) -> None:
        require_positive(self, "latent_size", "stride", "hidden_size", "num_layers")
        require(self.kl_weight >= 0, "kl_weight must not be negative")
