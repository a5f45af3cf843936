"""T2S and S2A from MaskGCT's own checkpoints."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from torch import Tensor

from svstk.nn.weights import Uninitialised, load_strictly
from svstk.systems.comelsinger.config import S2aConfig, T2sConfig
from svstk.systems.comelsinger.s2a import S2a
from svstk.systems.comelsinger.t2s import T2s


def from_maskgct(kind: Any, config: T2sConfig | S2aConfig, tensors: Mapping[str, Tensor], source: Path) -> T2s | S2a:
    """Loads strictly, but for our additions, which start at zero."""
    with Uninitialised():
        network = kind(config)
    network.start_additions()
    load_strictly(network, tensors, network.ADDITIONS, source)
    return network.eval()
