"""The losses of the two phases (paper, 3.5)."""

from collections.abc import Iterable

import torch
from torch import Tensor
from torch.nn import functional

from svstk.nn.objective import Batch, Objective
from svstk.nn.padding import frame_mean
from svstk.nn.score_encoder import log_frames

from .language_model import StyleDurationModel
from .network import Tcsinger


class AcousticObjective(Objective):
    def __init__(self, network: Tcsinger) -> None:
        super().__init__()
        self.network = network

    def forward(self, batch: Batch) -> dict[str, Tensor]:
        """Scalar losses from a [B, T] batch of `Collator`."""
        network = self.network
        style, _, quantising = network.true_style(batch)
        frames, styles = network.expand(network.content(batch), network.timbre(batch), style, batch)
        pitch, voicing = network.pitch.losses(torch.cat([frames, styles], dim=-1), batch)
        error, unlike = network.decoder.losses(frames, styles, batch)
        total = network.config.style.weight * quantising + pitch + voicing + (error + unlike) / 2
        return {"loss": total, "cvq": quantising, "pitch": pitch, "voicing": voicing, "mae": error, "ssim": unlike}

    def validate(self, batches: Iterable[Batch]) -> dict[str, float]:
        """Adds how much of the codebook the batches use: the share of its codes, and their perplexity."""
        kept = list(batches)
        size = self.network.config.style.codebook_size
        codes = torch.cat([self.network.true_style(batch)[1][batch["is_unit"]] for batch in kept])
        shares = torch.bincount(codes, minlength=size) / len(codes)
        usage = {"codes_used": (shares > 0).float().mean(), "perplexity": torch.special.entr(shares).sum().exp()}
        return super().validate(kept) | {name: value.item() for name, value in usage.items()}

    def sample(self, batch: Batch, steps: int) -> Tensor:
        """Returns [B, T, W] frames."""
        network = self.network
        return network.sample(
            network.content(batch), network.timbre(batch), network.true_style(batch)[0], batch, steps
        )[0]


class LanguageObjective(Objective):
    def __init__(self, model: StyleDurationModel, network: Tcsinger) -> None:
        super().__init__()
        self.model = model
        self.network = network.requires_grad_(False)

    def forward(self, batch: Batch) -> dict[str, Tensor]:
        """Scalar losses from a [B, T] batch of `Collator` with style prompts."""
        network = self.network.eval()  # or its codebook would go on moving
        styles, codes, _ = network.true_style(batch)
        lead = self.model.lead(prompt_styles(network, batch), network.timbre(batch), batch)
        durations = log_frames(batch["frames"])
        logits, predicted = self.model(lead, network.content(batch), styles, durations, batch)
        style = frame_mean(functional.cross_entropy(logits.mT, codes, reduction="none"), batch["is_unit"]).mean()
        duration = frame_mean((predicted - durations).square(), batch["is_whole"]).mean()
        return {"loss": style + duration, "style": style, "duration": duration}


def prompt_styles(network: Tcsinger, batch: Batch) -> Tensor:
    """[B, G, code_size] the styles of the prompt's segments."""
    return network.style(batch["prompt"], batch["is_prompt"], batch["segment"], batch["is_segment"])[0]
