"""The clustering style encoder (paper, 3.2 and A.2), whose quantiser is Zheng and Vedaldi's CVQ."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from svstk.dataset.prompts import NUM_MOTIONS
from svstk.nn.convnext import ConvNext
from svstk.nn.distributed import gather_rows
from svstk.nn.score_encoder import pool_units
from svstk.nn.wavenet import WaveNet

from .config import StyleSizes

_ANCHOR_SHARPNESS = 10.0
_ANCHOR_FLOOR = 1e-3
_MOTION_GAIN = 10.0


class ClusteringQuantiser(nn.Module):
    """Vectors and codes lie on the unit sphere."""

    usage: Tensor

    def __init__(self, config: StyleSizes) -> None:
        super().__init__()
        self.config = config
        self.codebook = nn.Parameter(functional.normalize(torch.randn(config.codebook_size, config.code_size), dim=-1))
        self.register_buffer("usage", torch.zeros(config.codebook_size))

    def vectors(self) -> Tensor:
        """[codebook_size, code_size] unit vectors."""
        return functional.normalize(self.codebook, dim=-1)

    def forward(self, encoded: Tensor, is_unit: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Quantises [B, U, code_size].

        Returns those vectors with a straight-through gradient, [B, U] codes, and Eq. 6.
        """
        with torch.autocast(encoded.device.type, enabled=False):
            encoded = functional.normalize(encoded.float(), dim=-1)
            if self.training and self.config.clusters:
                self._reanchor(encoded.detach().flatten(0, 1), is_unit.flatten())
            vectors = self.vectors()
            codes = (encoded @ vectors.T).argmax(dim=-1)
            chosen = functional.embedding(codes, vectors)
            errors = (chosen - encoded.detach()).square() + self.config.commitment * (
                chosen.detach() - encoded
            ).square()
            loss = (errors.sum(dim=-1) * is_unit).sum() / is_unit.sum()
            if self.config.clusters:
                contrast = self._contrast(encoded.detach().flatten(0, 1), is_unit.flatten(), vectors)
                loss = loss + self.config.contrast * contrast
            return encoded + (chosen - encoded).detach(), codes, loss

    @torch.no_grad()
    def _reanchor(self, encoded: Tensor, is_unit: Tensor) -> None:
        """A code moves towards the nearest [N, code_size] vector of any process, the further the less it is used."""
        config = self.config
        vectors = self.vectors()
        likeness = (encoded @ vectors.T).masked_fill(~is_unit[:, None], -torch.inf)
        counts = torch.zeros_like(self.usage).index_add(0, likeness.argmax(dim=1), is_unit.float())
        counts = gather_rows(counts[None]).sum(dim=0)
        self.usage.lerp_(counts / counts.sum(), 1 - config.usage_decay)
        idleness = torch.exp(
            -self.usage * config.codebook_size * _ANCHOR_SHARPNESS / (1 - config.usage_decay) - _ANCHOR_FLOOR
        )
        nearest = gather_rows(encoded[likeness.argmax(dim=0)][None])  # [processes, codebook_size, code_size]
        anchors = nearest.take_along_dim((nearest * vectors).sum(dim=-1, keepdim=True).argmax(dim=0, keepdim=True), 0)
        self.codebook.copy_(vectors.lerp(anchors[0], idleness[:, None]))

    def _contrast(self, encoded: Tensor, is_unit: Tensor, vectors: Tensor) -> Tensor:
        """For each code, the nearest of the [N, code_size] vectors against the farther half."""
        likeness = (vectors @ encoded.T / self.config.temperature).masked_fill(~is_unit, -torch.inf)
        ranks = torch.arange(len(encoded), device=encoded.device)
        is_nearer_half = (ranks > 0) & (ranks < (is_unit.sum() + 1) // 2)
        candidates = likeness.sort(dim=1, descending=True).values.masked_fill(is_nearer_half, -torch.inf)
        return -candidates.log_softmax(dim=1)[:, 0].mean()


class StyleEncoder(nn.Module):
    def __init__(self, inputs: int, config: StyleSizes) -> None:
        super().__init__()
        width = config.hidden_size
        self.widen = nn.Linear(inputs, width)
        self.wavenet = WaveNet(width, config.wavenet_layers)
        with torch.no_grad():  # or the codes settle on the spectrum before they find the pitch's motion
            self.widen.weight[:, -NUM_MOTIONS:] *= _MOTION_GAIN
        self.convolutions = ConvNext(width, [1] * config.conv_layers, kernel=3)
        self.narrow = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, config.code_size))
        self.quantiser = ClusteringQuantiser(config)

    def forward(self, frames: Tensor, is_valid: Tensor, unit: Tensor, is_unit: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """[B, T, inputs] frames, pooled by their [B, T] units, to the quantiser's three results."""
        pooled = pool_units(self.wavenet(self.widen(frames), is_valid), unit, is_valid, is_unit.shape[1])
        return self.quantiser(self.narrow(self.convolutions(pooled, is_unit)), is_unit)
