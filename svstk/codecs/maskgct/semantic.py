"""The semantic tokenizer's two networks: w2v-bert, and the codec that quantises its features."""

from typing import Any

import numpy as np
from torch import Tensor, nn

from svstk.codecs.maskgct.config import FEATURE_LAYER, SemanticCodecConfig, W2vBertConfig
from svstk.codecs.maskgct.layers import ConvNextStack, ResidualQuantizer
from svstk.common.config import as_dict

SEMANTIC_RATE = 16000


class SemanticCodec(nn.Module):
    def __init__(self, config: SemanticCodecConfig) -> None:
        super().__init__()
        sizes = (config.hidden_size, config.vocos_dim, config.vocos_intermediate_dim, config.vocos_num_layers)
        self.encoder = nn.Sequential(ConvNextStack(*sizes), nn.Linear(config.vocos_dim, config.hidden_size))
        # Only training the codec needs the decoder, but the checkpoint holds it.
        self.decoder = nn.Sequential(ConvNextStack(*sizes), nn.Linear(config.vocos_dim, config.hidden_size))
        self.quantizer = ResidualQuantizer(config.hidden_size, config.codebook_size, config.codebook_dim, 1)

    def forward(self, features: Tensor) -> Tensor:
        """[B, T, hidden_size] to [B, T] tokens."""
        return self.quantizer.encode(self.encoder(features).mT)[..., 0]


def whole_w2v_bert(config: W2vBertConfig) -> Any:
    """As its checkpoint has it."""
    from transformers import Wav2Vec2BertConfig, Wav2Vec2BertModel

    return Wav2Vec2BertModel(Wav2Vec2BertConfig(**as_dict(config))).eval()


def cut_w2v_bert(config: W2vBertConfig) -> Any:
    """Its last hidden state is MaskGCT's feature."""
    network = whole_w2v_bert(config)
    del network.encoder.layers[FEATURE_LAYER:]
    return network


def filter_bank(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """w2v-bert's [T, 160] input from 16 kHz samples, and which of its frames are real."""
    from transformers import SeamlessM4TFeatureExtractor

    inputs = SeamlessM4TFeatureExtractor()(samples, sampling_rate=SEMANTIC_RATE, return_tensors="np")
    return inputs["input_features"][0], inputs["attention_mask"][0]
