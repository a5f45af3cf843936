"""The style adaptive decoder (paper, 3.3 and A.6): a few steps of diffusion that each predict the clean frames."""

import torch
from torch import Tensor, nn

from svstk.nn.diffusion import denoise, noised, scheduler, steps_at
from svstk.nn.dit import TimeEmbedding
from svstk.nn.objective import Batch
from svstk.nn.padding import frame_mean
from svstk.nn.score_encoder import NUM_PITCH_WAVES, pitch_waves
from svstk.nn.transformer import Transformer

from .config import TcsingerConfig

# Wang et al.'s window; about the range of the features.
_REACH = 5
_SIGMA = 1.5
_SPAN = 6.0
_LUMINANCE = (0.01 * _SPAN) ** 2
_CONTRAST = (0.03 * _SPAN) ** 2


def _window(size: int, device: torch.device) -> Tensor:
    places = torch.arange(size, device=device)
    distances = (places[:, None] - places).abs()
    weights = torch.exp(-0.5 * (distances / _SIGMA).square()) * (distances <= _REACH)
    return weights / weights.sum(dim=1, keepdim=True)


def structural_similarity(first: Tensor, second: Tensor) -> Tensor:
    """SSIM at each point of two [B, T, W] pictures. At the edges, the window is what is left of it."""
    with torch.autocast(first.device.type, enabled=False):
        first = first.float()
        second = second.float()
        pictures = torch.stack([first, second, first.square() + second.square(), first * second])
        over_time, over_bands = (_window(size, first.device) for size in first.shape[1:])
        one, other, squares, product = over_time @ (pictures @ over_bands.T)
        means = one * other
        energy = one.square() + other.square()
        luminance = (2 * means + _LUMINANCE) / (energy + _LUMINANCE)
        return luminance * (2 * (product - means) + _CONTRAST) / (squares - energy + _CONTRAST)


class StyleAdaptiveDecoder(nn.Module):
    def __init__(self, config: TcsingerConfig) -> None:
        super().__init__()
        self.diffusion = config.decoder_diffusion
        width = config.decoder.hidden_size
        self.condition = nn.Linear(config.content.frame_size + NUM_PITCH_WAVES, width)
        self.widen = nn.Linear(config.feature_width, width)
        self.time = TimeEmbedding(width)
        self.transformer = Transformer(config.decoder, kernel=5, style_size=config.style.code_size)
        self.head = nn.Linear(width, config.feature_width)

    def _given(self, frames: Tensor, contour: Tensor) -> Tensor:
        return self.condition(torch.cat([frames, pitch_waves(contour, contour > 0)], dim=-1))

    def forward(self, noisy: Tensor, steps: Tensor, given: Tensor, style: Tensor, is_valid: Tensor) -> Tensor:
        """Predicts clean [B, T, W] frames from noisy ones, at [B] steps, given [B, T, ...] conditions and styles."""
        hidden = self.widen(noisy) + given + self.time(steps / self.diffusion.steps)
        return self.head(self.transformer(hidden, is_valid, style)).float()

    def losses(self, frames: Tensor, style: Tensor, batch: Batch) -> tuple[Tensor, Tensor]:
        """Eq. 9 and 10 as scalars, from [B, T, ...] encoded frames and styles."""
        clean = batch["features"]
        is_valid = batch["is_valid"]
        steps = steps_at(self.diffusion, batch["time"])
        noisy = noised(self.diffusion, clean, steps, batch["seeds"])[0]
        made = self(noisy, steps, self._given(frames, batch["contour"]), style, is_valid) * is_valid[..., None]
        unlike = 1 - structural_similarity(made, clean)
        return frame_mean((made - clean).abs(), is_valid).mean(), frame_mean(unlike, is_valid).mean()

    def sample(self, frames: Tensor, style: Tensor, contour: Tensor, batch: Batch) -> Tensor:
        """Returns [B, T, W] features for [B, T, ...] encoded frames and styles, and the [B, T] pitch."""
        given = self._given(frames, contour)
        shape = (frames.shape[1], self.head.out_features)

        def predict(state: Tensor, steps: Tensor) -> Tensor:
            return self(state, steps, given, style, batch["is_valid"])

        return denoise(predict, scheduler(self.diffusion), self.diffusion.steps, batch["seeds"], shape)
