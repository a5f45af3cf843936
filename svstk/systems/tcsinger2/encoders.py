"""The custom audio encoder (paper, 3.3): singing, speech and text, each as a sequence in one space."""

from dataclasses import replace

import torch
from torch import Tensor, nn
from torch.nn import functional

from svstk.common.config import as_dict
from svstk.dataset.prompts import NUM_MOTIONS
from svstk.nn.autoencoder import Autoencoder, AutoencoderConfig, Coder
from svstk.nn.objective import Batch
from svstk.nn.score_encoder import UnitEncoder
from svstk.nn.transformer import Transformer

from .config import EncoderConfig

Sequences = tuple[Tensor, Tensor]  # [B, L, prompt_size], and which are valid


class PromptEncoders(nn.Module):
    stored_name = "PromptEncoders"

    def __init__(self, config: EncoderConfig) -> None:
        super().__init__()
        self.config = config
        sizes = config.autoencoder
        text_width = config.text.hidden_size
        width = config.feature_width + NUM_MOTIONS
        narrow = replace(sizes, hidden_size=config.speech_size)
        self.autoencoder = Autoencoder(AutoencoderConfig(**as_dict(sizes), feature_width=width))
        self.singing_head = Coder(sizes.latent_size, config.prompt_size, narrow)
        self.speech_encoder = Coder(sizes.stride * width, config.prompt_size, narrow)
        self.words = (
            nn.Linear(config.text_size, text_width)
            if config.text_size
            else nn.Embedding(len(config.vocabulary), text_width)
        )
        self.sentence = Transformer(config.text)
        self.score = UnitEncoder(replace(config.text, num_layers=1))
        self.attention = nn.MultiheadAttention(text_width, config.text.num_heads, batch_first=True)
        self.text_head = nn.Linear(2 * text_width, config.prompt_size)

    def singing(self, frames: Tensor, is_valid: Tensor) -> Sequences:
        """Encodes sung [B, P, W + NUM_MOTIONS] frames."""
        is_latent = self.autoencoder.latent_validity(is_valid)
        return self._pooled(self.singing_head(self.autoencoder.posterior(frames, is_valid)[0], is_latent), is_latent)

    def speech(self, frames: Tensor, is_valid: Tensor) -> Sequences:
        """Encodes spoken [B, P, W + NUM_MOTIONS] frames."""
        is_latent = self.autoencoder.latent_validity(is_valid)
        stacked = frames.unflatten(1, (-1, self.config.autoencoder.stride)).flatten(2)
        return self._pooled(self.speech_encoder(stacked, is_latent), is_latent)

    def text(self, score: Tensor, batch: Batch, name: str = "sentence") -> Sequences:
        """Encodes the batch's sentence: each unit of the [B, U, D] encoded score attends to it."""
        is_word = batch[f"is_{name}"]
        words = self.sentence(self.words(batch[name]), is_word)
        attended = self.attention(score, words, words, key_padding_mask=~is_word, need_weights=False)[0]
        return _normalised(self.text_head(torch.cat([score, attended], dim=-1))), batch["is_unit"]

    def _pooled(self, hidden: Tensor, is_latent: Tensor) -> Sequences:
        size = self.config.prompt_pooling
        sums = functional.pad(hidden * is_latent[..., None], (0, 0, 0, -hidden.shape[1] % size))
        return _normalised(sums.unflatten(1, (-1, size)).sum(dim=2)), is_latent[:, ::size]


def _normalised(hidden: Tensor) -> Tensor:
    return functional.layer_norm(hidden.float(), hidden.shape[-1:])
