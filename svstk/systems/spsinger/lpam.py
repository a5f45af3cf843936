"""The latent prompt adaptation model (paper, II-C), and its head for the pitch shift."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from svstk.codecs.speaker_embedding import MIDDLE_MIDI, SEMITONES_PER_UNIT
from svstk.nn.convnext import convolve
from svstk.nn.objective import Batch
from svstk.nn.padding import mean_frame
from svstk.nn.transformer import Transformer

from .config import MAX_SHIFT, LpamConfig

_NUM_SHIFTS = 2 * MAX_SHIFT + 1


class Lpam(nn.Module):
    stored_name = "Lpam"

    def __init__(self, config: LpamConfig) -> None:
        super().__init__()
        self.config = config
        width = config.hidden_size
        self.conv = nn.Conv1d(config.score_size + config.global_size, width, 3, padding="same")
        self.previous = nn.Linear(config.local_size, width)
        self.local = nn.Linear(width, config.local_size)
        self.transformer = Transformer(config, is_causal=True)
        # Eq. 4 gives the layers no reason to keep the singer's range, so the head also reads their inputs.
        self.shift_summary = nn.Linear(width, config.global_size)
        self.shift_head = nn.Sequential(
            nn.Linear(2 * config.global_size + 1, 2 * width), nn.GELU(), nn.Linear(2 * width, _NUM_SHIFTS)
        )

    def shift_weights(self) -> list[nn.Parameter]:
        return [*self.shift_summary.parameters(), *self.shift_head.parameters()]

    def _hidden(self, score: Tensor, voice: Tensor, local: Tensor, is_unit: Tensor) -> Tensor:
        given = convolve(self.conv, torch.cat([voice, score], dim=-1) * is_unit[..., None])
        return self.transformer(given + self.previous(functional.pad(local, (0, 0, 1, -1))), is_unit)

    def forward(self, score: Tensor, voice: Tensor, local: Tensor, is_unit: Tensor) -> Tensor:
        """Eq. 2: each unit's local timbre e_l [B, U, local_size], from the [B, U, ...] score, voice and earlier e_l."""
        return self.local(self._hidden(score, voice, local, is_unit)).float()

    def generate(self, score: Tensor, voice: Tensor, is_unit: Tensor) -> Tensor:
        """Predicts [B, U, local_size] local timbres, one unit after another."""
        local = score.new_zeros(*is_unit.shape, self.config.local_size)
        for place in range(int(is_unit.sum(dim=1).max())):
            local[:, place] = self(score, voice, local, is_unit)[:, place]
        return local

    def shift_logits(self, score: Tensor, voice: Tensor, batch: Batch) -> Tensor:
        """[B, 31], for the shifts from -15 to 15. The shift comes before any e_l, so the layers are given none."""
        is_unit = batch["is_unit"]
        hidden = self._hidden(score, voice, score.new_zeros(*is_unit.shape, self.config.local_size), is_unit)
        middle = (batch["median_pitch"][:, None] - MIDDLE_MIDI) / SEMITONES_PER_UNIT
        summary = self.shift_summary(mean_frame(hidden, is_unit))
        return self.shift_head(torch.cat([summary, voice[:, 0], middle], dim=-1)).float()


def expected_shift(logits: Tensor) -> Tensor:
    """[B, 31] logits to [B] semitones."""
    return (logits.softmax(dim=-1) * torch.arange(-MAX_SHIFT, MAX_SHIFT + 1, device=logits.device)).sum(dim=-1)


def distance_weighted_loss(logits: Tensor, shifts: Tensor) -> Tensor:
    """Eq. 5 for [B, 31] logits and [B] shifts, with the distance from the target, as the paper's text has it."""
    classes = shifts + MAX_SHIFT
    distances = (torch.arange(_NUM_SHIFTS, device=logits.device) - classes[:, None]).abs()
    weights = 1 + (logits.softmax(dim=-1) * distances).sum(dim=-1) / (_NUM_SHIFTS - 1)
    return (weights * functional.cross_entropy(logits, classes, reduction="none")).mean()
