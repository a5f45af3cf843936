from svstk.inference.frame_synthesizer import FrameSynthesizer
from svstk.nn.weights import LoadNetwork

from .config import ModelInfo
from .network import Lookup


class Synthesizer(FrameSynthesizer):
    info_class = ModelInfo

    def make_generator(self, load: LoadNetwork) -> Lookup:
        return load("lookup", Lookup)
