"""Semantic and pitch tokens to acoustic tokens. Attribute names are the released checkpoints' key names."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from svstk.dataset.frame_labels import NUM_PITCHES
from svstk.nn.aligned_phonemes import AlignedPhonemeEmbedding
from svstk.nn.llama import LlamaBackbone, initialise
from svstk.nn.objective import Batch
from svstk.nn.pitch_code import start_as_pitch_code

from .config import S2aConfig
from .masked_network import MaskedNetwork
from .spectrum_head import SpectrumHead


class _UnusedTable(nn.Module):
    """The released files hold this empty tensor, so strict loading needs a place for it."""

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("weight", torch.empty(0, 256))


class S2a(MaskedNetwork):
    stored_name = "S2a"
    ADDITIONS = ("pitch_emb", "aligned_emb")
    ALWAYS_TUNED = (*ADDITIONS, "to_logits", "spectrum.write", "diff_estimator.cond_mlp")

    def __init__(self, config: S2aConfig) -> None:
        super().__init__()
        self.config = config
        width = config.hidden_size
        codebooks = range(config.num_quantizer)
        self.layer_emb = nn.Embedding(config.num_quantizer, width)
        self.mask_emb = nn.Embedding(1, width)
        self.token_emb = nn.ModuleList(nn.Embedding(config.codebook_size, width) for _ in codebooks)
        self.to_logits = nn.ModuleList(nn.Linear(width, config.codebook_size) for _ in codebooks)
        self.spectrum: SpectrumHead | None = None
        if config.whole_spectra:
            self.spectrum = SpectrumHead(config.num_quantizer, config.codebook_size, config.spectrum_width, width)
            del self.token_emb[1:], self.to_logits[:]  # only the pitch keeps a table
        self.cond_emb = nn.Embedding(config.cond_codebook_size, width)
        self.diff_estimator = LlamaBackbone(width, config.num_layers, config.num_heads)
        self.diff_estimator.add_module("embed_tokens", _UnusedTable())
        initialise(self)
        if config.prefix_tokens:
            self.add_prefix(config.prefix_tokens)
        self.start_additions()

    def start_additions(self) -> None:
        width = self.config.hidden_size
        self.pitch_emb = nn.Embedding(NUM_PITCHES + 1, width)
        nn.init.zeros_(self.pitch_emb.weight)
        self.aligned_emb = AlignedPhonemeEmbedding(width) if self.config.aligned_phonemes else None

    def start_from_pitch_codes(self, code_pitches: Tensor) -> None:
        """Initialises the pitch tables from the [V] pitches of codebook 0, for training from scratch."""
        start_as_pitch_code(self.pitch_emb.weight, torch.arange(NUM_PITCHES), scale=0.5)
        self.start_first_codebook(code_pitches)

    def start_first_codebook(self, code_pitches: Tensor) -> None:
        """Initialises codebook 0's table and head from the [V] pitches of its codes."""
        start_as_pitch_code(self.token_emb[0].get_parameter("weight"), code_pitches, scale=0.05)
        head = self.to_logits[0].get_parameter("weight")
        start_as_pitch_code(head, code_pitches, scale=0.1, first_column=self.config.hidden_size // 2)

    def start_from_code_vectors(self, vectors: Tensor) -> None:
        """Initialises the tables and heads from [K, V, W] code vectors, so that near codes start with near rows."""
        if self.spectrum is not None:
            self.spectrum.vectors.copy_(vectors)
            return
        width = self.config.hidden_size
        with torch.no_grad():
            for table, head, codebook in list(zip(self.token_emb, self.to_logits, vectors, strict=True))[1:]:
                for weight, scale in ((table.get_parameter("weight"), 0.02), (head.get_parameter("weight"), 0.05)):
                    projected = (codebook - codebook.mean(dim=0)) @ torch.randn(codebook.shape[1], width)
                    weight.copy_(scale * projected / projected.std().clamp(min=1e-9))

    def embed_codes(self, codes: Tensor, layer: int | Tensor, is_prompt: Tensor, is_masked: Tensor) -> Tensor:
        """[B, T, K] to [B, T, D]. A target frame shows its codebooks below `layer`, and one mask for each above."""
        mask = self.mask_emb.weight[0]
        if self.spectrum is not None:
            return self.token_emb[0](codes[..., 0]) + self.spectrum.embed(codes, is_prompt, mask)
        total = torch.zeros_like(mask)
        for index, table in enumerate(self.token_emb):
            is_shown = (index < layer) | ((index == layer) & ~is_masked) | ((index > layer) & is_prompt)
            total = total + torch.where(is_shown[..., None], table(codes[..., index]), mask)
        return total

    def embed_condition(self, semantic: Tensor, pitch: Tensor, aligned: Tensor, layer: int | Tensor) -> Tensor:
        """[B, T] semantic and pitch tokens and [B, T, 5] frame labels to [B, T, D]."""
        condition = self.cond_emb(semantic) + self.layer_emb.weight[layer] + self.pitch_emb(pitch)
        if self.aligned_emb is not None:
            condition = condition + self.aligned_emb(aligned)
        return self.diff_estimator.cond_mlp(condition)

    def embed_conditions(self, views: Sequence[Batch], layer: int) -> list[Tensor]:
        """`embed_condition` of each view, as [B, T, D]. On a CPU, frames with equal labels are embedded once."""
        if not views[0]["semantic"].is_cpu:
            return [self.embed_condition(view["semantic"], view["pitch"], view["aligned"], layer) for view in views]
        labels = [torch.dstack([view["semantic"], view["pitch"], view["aligned"]]).flatten(0, 1) for view in views]
        distinct, places = _distinct_rows(torch.cat(labels))
        table = self.embed_condition(distinct[:, 0], distinct[:, 1], distinct[:, 2:], layer).float()
        return [
            table.index_select(0, rows).unflatten(0, view["semantic"].shape)
            for view, rows in zip(views, places.split(list(map(len, labels))), strict=True)
        ]

    def forward(
        self,
        embedded: Tensor,
        condition: Tensor,
        is_valid: Tensor,
        noise_level: Tensor,
        first: int = 0,
        is_prompt: Tensor | None = None,
        is_padded: bool = True,
    ) -> Tensor:
        """[B, T, D] embedded codes and condition, [B, T] flags and [B] noise levels to [B, T - first, D]."""
        hidden = embedded + condition
        voice = None if self.spectrum is None or is_prompt is None else self.spectrum.voice(hidden, is_prompt)
        return self.diff_estimator(hidden, noise_level, is_valid, first, voice=voice, is_padded=is_padded)

    def layer_weights(self) -> list[float]:
        """How often training picks each codebook: MaskGCT's linear schedule."""
        count = self.config.num_quantizer
        if self.spectrum is not None:
            return [0.0, 1.0]
        if self.config.predict_layer_1:
            return [float(count - layer) for layer in range(count)]
        return [0.0, *(float(count + 1 - layer) for layer in range(1, count))]


def _distinct_rows(rows: Tensor) -> tuple[Tensor, Tensor]:
    """The distinct ones of [N, C] rows, and the [N] place of each row among them."""
    packed = rows.numpy().view(f"V{rows.shape[1] * rows.element_size()}")[:, 0]  # bytes sort quicker than columns
    _, firsts, places = np.unique(packed, return_index=True, return_inverse=True)
    return rows[firsts], torch.from_numpy(places)
