"""A group of Cus-MOE's experts (paper, 3.4 and A.4)."""

from torch import Tensor, nn
from torch.nn import functional

from .config import ExpertsConfig


def balance_loss(logits: Tensor, is_valid: Tensor) -> Tensor:
    """Fedus et al.'s N Σ f P for [B, T, N] logits, which Eq. 3 cites.

    It is 1 for an even load, and N for one expert.
    """
    chances = logits.float().softmax(dim=-1)
    shares = (is_valid / is_valid.sum())[..., None]
    loads = (shares * (chances == chances.amax(dim=-1, keepdim=True))).sum(dim=(0, 1))
    return logits.shape[-1] * (loads / loads.sum() * (shares * chances).sum(dim=(0, 1))).sum()


class Experts(nn.Module):
    """All the experts are one MLP, in which the gates scale each expert's hidden units."""

    def __init__(self, width: int, cue_size: int, config: ExpertsConfig) -> None:
        super().__init__()
        self.router = nn.Linear(cue_size, config.count, bias=False)
        total = config.count * config.hidden_size
        self.mlp = nn.ModuleList([nn.Linear(width, total), nn.Linear(total, width, bias=False)])

    def forward(self, hidden: Tensor, cue: Tensor, is_valid: Tensor, temperature: float) -> tuple[Tensor, Tensor]:
        """[B, T, D], routed by a [B, T, cue_size] cue, to [B, T, D] and the balance loss.

        Training mixes the experts by Eq. 12. Otherwise each frame has one expert.
        """
        logits = self.router(cue).float()
        if self.training:
            gates = functional.gumbel_softmax(logits, temperature)
        else:
            gates = functional.one_hot(logits.argmax(dim=-1), logits.shape[-1])
        inner = functional.gelu(self.mlp[0](hidden)).unflatten(-1, (logits.shape[-1], -1))
        return self.mlp[1]((inner * gates[..., None].to(inner.dtype)).flatten(-2)), balance_loss(logits, is_valid)
