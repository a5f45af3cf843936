"""Text to semantic tokens. Attribute names are the released checkpoint's key names."""

import torch
from torch import Tensor, nn

from svstk.nn.aligned_phonemes import AlignedPhonemeEmbedding
from svstk.nn.llama import LlamaBackbone, initialise

from .config import T2sConfig
from .masked_network import MaskedNetwork
from .segments import PHONE_PAD


class T2s(MaskedNetwork):
    stored_name = "T2s"
    ADDITIONS = ("aligned_emb",)
    ALWAYS_TUNED = (*ADDITIONS, "to_logit")

    def __init__(self, config: T2sConfig) -> None:
        super().__init__()
        self.config = config
        width = config.hidden_size
        self.mask_emb = nn.Embedding(1, width)
        self.to_logit = nn.Linear(width, config.cond_codebook_size)
        self.cond_emb = nn.Embedding(config.cond_codebook_size, width)
        self.phone_emb = nn.Embedding(PHONE_PAD + 1, width)
        self.diff_estimator = LlamaBackbone(width, config.num_layers, config.num_heads)
        initialise(self)
        if config.prefix_tokens:
            self.add_prefix(config.prefix_tokens)
        self.start_additions()

    def start_additions(self) -> None:
        self.aligned_emb = AlignedPhonemeEmbedding(self.config.hidden_size) if self.config.aligned_phonemes else None

    def embed_frames(self, semantic: Tensor, is_masked: Tensor) -> Tensor:
        """[B, T] semantic tokens to [B, T, D], with the mask's vector where `is_masked`."""
        return torch.where(is_masked[..., None], self.mask_emb.weight[0], self.cond_emb(semantic))

    def embed_phones(self, phones: Tensor) -> Tensor:
        """[B, P] phone ids to [B, P, D]."""
        return self.diff_estimator.cond_mlp(self.phone_emb(phones))

    def embed_timing(self, aligned: Tensor) -> Tensor:
        """[B, T, D], or zeros [B, T, 1] for a network without the aligned embedding."""
        return torch.zeros_like(aligned[..., :1]) if self.aligned_emb is None else self.aligned_emb(aligned)

    def forward(
        self,
        frames: Tensor,
        is_valid: Tensor,
        phones: Tensor,
        is_phone: Tensor,
        noise_level: Tensor,
        first: int = 0,
        *,
        skip_padding: bool = True,
    ) -> Tensor:
        """Hidden states, from `first` on, of embedded frames [B, T, D], which follow embedded phones [B, P, D].

        MaskGCT gives padding positions too, so that an item's result depends on its batch: `skip_padding=False`.
        """
        joined = torch.cat([phones, frames], dim=1)
        is_real = torch.cat([is_phone, is_valid], dim=1)
        return self.diff_estimator(joined, noise_level, is_real, phones.shape[1] + first, skip_padding=skip_padding)
