"""The listener's size."""

from dataclasses import dataclass

from svstk.config import require, require_positive, require_share


@dataclass(frozen=True)
class ListenerConfig:
    hidden_size: int = 160
    dilations: tuple[int, ...] = (1, 1, 2, 1, 3, 1)  # one block each
    dropout: float = 0.0

    def __post_init__(self) -> None:
        require_positive(self, "hidden_size")
        require_share(self, "dropout")
        require(min(self.dilations, default=0) > 0, "dilations must be above 0")
