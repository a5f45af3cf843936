"""S2A's way in and out for a codec whose codes are vectors that add up to a spectrum.

A table for each codebook must learn thousands of rows, a codebook at a time. Here a prompt's codes are added up, and
one pass predicts the target's whole spectrum, which the codec's search turns into codes again. Both are taken against
the prompt's mean spectrum, so that a colour which training never met still reaches the song.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

_SCALE = 10.0  # about the spread of one of a spectrum's values
_SHARPNESS = 1 / 200  # of the logits, for a squared distance


class SpectrumHead(nn.Module):
    vectors: Tensor

    def __init__(self, num_codebooks: int, codebook_size: int, spectrum_width: int, width: int) -> None:
        super().__init__()
        self.register_buffer("vectors", torch.zeros(num_codebooks, codebook_size, spectrum_width))
        self.read = nn.Linear(spectrum_width, width)
        self.read_mean = nn.Linear(spectrum_width, width)
        self.listen = nn.Linear(width, 2 * width)
        self.sum_up = nn.Linear(2 * width, width)
        self.write = nn.Linear(width, 2 * spectrum_width)

    def spectra_of(self, codes: Tensor) -> Tensor:
        """[B, T, K] codes to [B, T, W]."""
        total = functional.embedding(codes[..., 0], self.vectors[0])
        for index in range(1, len(self.vectors)):
            total = total + functional.embedding(codes[..., index], self.vectors[index])
        return total

    def prompt_mean(self, codes: Tensor, is_prompt: Tensor) -> Tensor:
        """[B, 1, W] the mean spectrum of the [B, T, K] codes that [B, T] flags mark; zero if there are none."""
        return _mean(self.spectra_of(codes), is_prompt)

    def embed(self, codes: Tensor, is_prompt: Tensor, mask: Tensor) -> Tensor:
        """[B, T, K] codes and [B, T] flags to [B, T, D]. The frames of the target show the [D] `mask`."""
        spectra = self.spectra_of(codes) / _SCALE
        mean = _mean(spectra, is_prompt)
        return self.read_mean(mean) + torch.where(is_prompt[..., None], self.read(spectra - mean), mask)

    def voice(self, frames: Tensor, is_prompt: Tensor) -> Tensor:
        """[B, T, D] embedded frames and [B, T] flags to [B, D], which sets the gains of every norm."""
        return self.sum_up(_mean(functional.silu(self.listen(frames)), is_prompt)[:, 0])

    def forward(self, states: Tensor, prompt_mean: Tensor) -> Tensor:
        """[B, T, D] states and the [B, 1 or T, W] `prompt_mean` to [B, T, W] spectra."""
        with torch.autocast(states.device.type, enabled=False):
            own, share = self.write(states.float()).chunk(2, dim=-1)
            return _SCALE * own + (1 + share) * prompt_mean

    def logits(self, spectra: Tensor) -> Tensor:
        """[B, T, W] spectra to [B, T, V] over codebook 1, by nearness."""
        codebook = self.vectors[1]
        with torch.autocast(spectra.device.type, enabled=False):
            return _SHARPNESS * (2 * spectra @ codebook.T - codebook.square().sum(dim=-1))


def _mean(rows: Tensor, is_counted: Tensor) -> Tensor:
    """[B, T, W] rows and [B, T] flags to [B, 1, W]."""
    weights = is_counted[..., None].float()
    return (weights * rows).sum(dim=1, keepdim=True) / weights.sum(dim=1, keepdim=True).clamp(min=1)
