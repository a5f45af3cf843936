"""Singing voice transcription (paper, III-C): acoustic tokens to one pitch token per frame."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from svstk.dataset.frame_labels import NUM_PITCHES
from svstk.dataset.shards import TokenSet
from svstk.nn.attention import AttentionContext, SelfAttention
from svstk.nn.convnext import convolve
from svstk.nn.dropout import QuickDropout
from svstk.nn.pitch_code import start_as_pitch_code
from svstk.transcription.config import SvtConfig


class _EncoderLayer(nn.Module):
    def __init__(self, width: int, num_heads: int, dropout: float) -> None:
        super().__init__()
        self.attention_norm = nn.LayerNorm(width)
        self.mlp_norm = nn.LayerNorm(width)
        self.self_attn = SelfAttention(width, num_heads)
        self.mlp = nn.Sequential(nn.Linear(width, 4 * width), nn.GELU(), nn.Linear(4 * width, width))
        self.dropout = QuickDropout(dropout)

    def forward(self, hidden: Tensor, context: AttentionContext) -> Tensor:
        """[B, T, D] to [B, T, D]."""
        hidden = hidden + self.dropout(self.self_attn(self.attention_norm(hidden), context))
        return hidden + self.dropout(self.mlp(self.mlp_norm(hidden)))


class Svt(nn.Module):
    stored_name = "Svt"

    def __init__(self, config: SvtConfig) -> None:
        super().__init__()
        self.config = config
        width = config.hidden_size
        self.token_emb = nn.ModuleList(nn.Embedding(config.codebook_size, width) for _ in range(config.num_codebooks))
        self.project = nn.Linear(config.num_codebooks * width, width)
        self.input_norm = nn.LayerNorm(width)
        self.output_norm = nn.LayerNorm(width)
        self.conv = nn.Conv1d(width, width, config.conv_kernel, padding="same") if config.conv_kernel else None
        self.layers = nn.ModuleList(
            _EncoderLayer(width, config.num_heads, config.dropout) for _ in range(config.num_layers)
        )
        self.head = nn.Linear(width, NUM_PITCHES)
        for table in self.token_emb.parameters():
            nn.init.normal_(table, std=0.02)

    def start_from_pitch_codes(self, code_pitches: Tensor) -> None:
        """Initialises the pitch tables from the [V] pitches of codebook 0, for training from scratch."""
        start_as_pitch_code(self.token_emb[0].get_parameter("weight"), code_pitches, scale=2.0)
        start_as_pitch_code(self.head.weight, torch.arange(NUM_PITCHES), scale=0.1)

    def forward(self, codes: Tensor, is_valid: Tensor, **options: Any) -> Tensor:
        """[B, T, K] codes to [B, T, NUM_PITCHES] logits. The options are those of `encode`."""
        return self.head(self.encode(codes, is_valid, **options))

    def encode(
        self,
        codes: Tensor,
        is_valid: Tensor,
        *,
        replaced: tuple[int, Tensor] | None = None,
        depths: Tensor | None = None,
        is_padded: bool = True,
    ) -> Tensor:
        """[B, T, K] codes to [B, T, D] hidden states. K may be fewer than the codec has.

        Args:
            replaced: A codebook's index and [B, T, D] vectors that stand in for its embedded codes, so that a gradient
                can pass back to whatever made them.
            depths: [B] how many of its first codebooks each item shows.
        """
        hidden = self.input_norm(self._project(codes, replaced, depths))
        if self.conv is not None:
            hidden = hidden + functional.gelu(convolve(self.conv, hidden * is_valid[..., None]))
        context = AttentionContext.of(is_valid, self.config.hidden_size // self.config.num_heads, is_padded=is_padded)
        for layer in self.layers:
            hidden = layer(hidden, context)
        return self.output_norm(hidden)

    def _project(self, codes: Tensor, replaced: tuple[int, Tensor] | None, depths: Tensor | None = None) -> Tensor:
        """The [B, T, D] projection of the codebooks' joined embeddings.

        It is linear, so each table is projected before the lookup: a batch has more frames than a table has rows.
        """
        total: Tensor = self.project.bias
        weights = self.project.weight.chunk(len(self.token_emb), dim=1)
        tables = list(self.token_emb.parameters())
        for index in range(codes.shape[-1]):
            if replaced is not None and index == replaced[0]:
                part = functional.linear(replaced[1], weights[index])
            else:
                part = functional.embedding(codes[..., index], functional.linear(tables[index], weights[index]))
            total = total + (part if depths is None else part * (index < depths)[:, None, None])
        return total


def transcription_scores(confusion: Tensor) -> dict[str, float]:
    """From [true, predicted] counts. Precision, recall and F1 are averaged over the pitches that occur."""
    hits = confusion.diag().double()
    true = confusion.sum(dim=1)
    predicted = confusion.sum(dim=0)
    occurs = true + predicted > 0
    return {
        "accuracy": (hits.sum() / true.sum()).item(),
        "precision": (hits / predicted.clamp(min=1))[occurs].mean().item(),
        "recall": (hits / true.clamp(min=1))[occurs].mean().item(),
        "f1": (2 * hits / (true + predicted).clamp(min=1))[occurs].mean().item(),
    }


def count_confusions(logits: Tensor, pitch: Tensor, is_valid: Tensor) -> Tensor:
    """[NUM_PITCHES, NUM_PITCHES] counts of true and predicted pitches, from [B, T, NUM_PITCHES] logits."""
    pairs = (pitch * NUM_PITCHES + logits.argmax(dim=-1)).flatten()
    return pairs.new_zeros(NUM_PITCHES**2).index_add(0, pairs, is_valid.flatten().long()).view(NUM_PITCHES, NUM_PITCHES)


@torch.no_grad()
def score_transcriber(svt: Svt, tokens: TokenSet) -> dict[str, float]:
    """Over every frame of whole utterances, rests included."""
    device = svt.head.weight.device
    confusion = torch.zeros(NUM_PITCHES, NUM_PITCHES, dtype=torch.long, device=device)
    for index in range(len(tokens)):
        item = tokens[index]
        codes, pitch = (torch.from_numpy(array)[None].to(device) for array in (item.acoustic, item.pitch))
        is_valid = torch.ones_like(pitch, dtype=torch.bool)
        confusion += count_confusions(svt(codes, is_valid), pitch, is_valid)
    return transcription_scores(confusion)
