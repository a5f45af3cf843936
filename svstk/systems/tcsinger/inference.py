"""Singing with a TCSinger model folder."""

from typing import TYPE_CHECKING

from svstk.inference.frame_synthesizer import FrameSynthesizer

from .config import ModelInfo

if TYPE_CHECKING:
    from svstk.nn.weights import LoadNetwork

    from .generator import Generator


class Synthesizer(FrameSynthesizer):
    info: ModelInfo
    info_class = ModelInfo
    has_style = True

    def make_generator(self, load: "LoadNetwork") -> "Generator":
        from .generator import Generator  # imports torch

        return Generator(load, self.features, self.info.decode)
