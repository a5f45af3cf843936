"""Sizes of the shared networks. No torch here, so that a config is checked at once."""

from dataclasses import dataclass
from typing import Literal

from svstk.common.config import require, require_positive

FRAME_MULTIPLE = 8  # stacked rows are padded to it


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
        require(FRAME_MULTIPLE % self.stride == 0, f"stride must divide {FRAME_MULTIPLE}")
        require(self.kl_weight >= 0, "kl_weight must not be negative")


@dataclass(frozen=True)
class AdversaryConfig:
    weight: float = 0.0  # of fooling the discriminator; 0 trains none
    first_step: int = 0
    hidden_size: int = 96
    num_layers: int = 2

    def __post_init__(self) -> None:
        require_positive(self, "hidden_size", "num_layers")
        require(min(self.weight, self.first_step) >= 0, "weight and first_step must not be negative")


@dataclass(frozen=True)
class DiffusionConfig:
    """The names are those of diffusers' schedulers."""

    steps: int = 1000
    schedule: Literal["linear", "scaled_linear", "squaredcos_cap_v2"] = "linear"
    first_beta: float = 1e-4
    last_beta: float = 0.02
    prediction: Literal["epsilon", "sample"] = "epsilon"

    def __post_init__(self) -> None:
        require_positive(self, "steps")
        require(0 < self.first_beta <= self.last_beta < 1, "the betas must rise, from above 0 to below 1")


@dataclass(frozen=True)
class ContentSizes:
    """A transformer over a score's units, then convolutions over its frames."""

    units: TransformerConfig = TransformerConfig(96, 2, 2)
    frame_size: int = 128
    frame_layers: int = 2

    def __post_init__(self) -> None:
        require_positive(self, "frame_size", "frame_layers")
