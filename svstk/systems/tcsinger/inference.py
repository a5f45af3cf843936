"""Singing with a TCSinger model folder."""

from svstk.inference.frame_synthesizer import FrameSynthesizer

from .config import ModelInfo


class Synthesizer(FrameSynthesizer):
    info: ModelInfo
    info_class = ModelInfo
    has_style = True
