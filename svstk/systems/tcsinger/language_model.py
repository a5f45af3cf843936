"""The style and duration language model (paper, 3.4): the prompt's segments, the timbre, then the target's units."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from svstk.nn.noise import seeded_uniform
from svstk.nn.objective import Batch
from svstk.nn.score_encoder import StyleLabels, log_frames
from svstk.nn.transformer import Transformer

from .config import LanguageModelConfig

_CODE_SALT = 1000


class StyleDurationModel(nn.Module):
    stored_name = "StyleDurationModel"

    def __init__(self, config: LanguageModelConfig) -> None:
        super().__init__()
        self.config = config
        width = config.hidden_size
        self.prompt = nn.Linear(config.code_size + 2, width)
        self.timbre = nn.Linear(config.timbre_size, width)
        self.content = nn.Linear(config.content_size, width)
        self.previous = nn.Linear(config.code_size + 1, width)
        self.labels = StyleLabels(width)
        self.transformer = Transformer(config, is_causal=True)
        self.head = nn.Linear(width, config.codebook_size + 1)

    def lead(self, prompt_styles: Tensor, timbre: Tensor, batch: Batch) -> tuple[Tensor, Tensor]:
        """The [B, G + 1, D] prefix of prompt segments and timbre, and its [B, G + 1] flags.

        A label prompt has no segments.
        """
        facts = torch.stack([log_frames(batch["segment_frames"]), batch["segment_voicing"]], dim=-1)
        segments = self.prompt(torch.cat([self._scaled(prompt_styles), facts], dim=-1))
        hidden = torch.cat([segments, self.timbre(timbre)[:, None]], dim=1)
        return hidden, functional.pad(batch["is_segment"] & batch["is_transfer"][:, None], (0, 1), value=True)

    def _scaled(self, styles: Tensor) -> Tensor:
        return styles * self.config.code_size**0.5

    def forward(
        self, lead: tuple[Tensor, Tensor], content: Tensor, styles: Tensor, durations: Tensor, batch: Batch
    ) -> tuple[Tensor, Tensor]:
        """Eq. 3 and 5: [B, U, codebook_size] style logits and [B, U] log durations, each given the units before it."""
        earlier = functional.pad(torch.cat([self._scaled(styles), durations[..., None]], dim=-1), (0, 0, 1, -1))
        target = self.content(content) + self.labels(batch["marks"]) + self.previous(earlier)
        hidden = self.transformer(torch.cat([lead[0], target], dim=1), torch.cat([lead[1], batch["is_unit"]], dim=1))
        outputs = self.head(hidden[:, lead[0].shape[1] :]).float()
        return outputs[..., :-1], outputs[..., -1]

    def generate(
        self, lead: tuple[Tensor, Tensor], content: Tensor, vectors: Tensor, batch: Batch, temperature: float
    ) -> tuple[Tensor, Tensor]:
        """Samples [B, U, code_size] style vectors and [B, U] log durations, one unit after another."""
        is_unit = batch["is_unit"]
        styles = content.new_zeros(*is_unit.shape, vectors.shape[1])
        durations = content.new_zeros(is_unit.shape)
        gumbel = -(-seeded_uniform(batch["seeds"], (is_unit.shape[1], len(vectors)), _CODE_SALT).log()).log()
        for place in range(int(is_unit.sum(dim=1).max())):
            logits, lengths = self(lead, content, styles, durations, batch)
            styles[:, place] = vectors[(logits[:, place] + temperature * gumbel[:, place]).argmax(dim=-1)]
            durations[:, place] = lengths[:, place]
        return styles, durations
