"""What the first phase trains: the encoders of content, timbre and style, the pitch predictor and the decoder."""

import torch
from torch import Tensor, nn

from svstk.dataset.prompts import NUM_MOTIONS
from svstk.nn.convnext import ConvNext
from svstk.nn.objective import Batch
from svstk.nn.padding import mean_frame
from svstk.nn.score_encoder import FrameEncoder, UnitEncoder, spread_units

from .config import TcsingerConfig
from .decoder import StyleAdaptiveDecoder
from .pitch import PitchDiffusion
from .style import StyleEncoder

_TIMBRE_KERNEL = 31


class Tcsinger(nn.Module):
    stored_name = "Tcsinger"

    def __init__(self, config: TcsingerConfig) -> None:
        super().__init__()
        self.config = config
        content = config.content
        self.content = UnitEncoder(content.units)
        self.timbre_input = nn.Linear(config.feature_width, config.timbre_size)
        self.timbre_layers = ConvNext(config.timbre_size, [1] * config.timbre_layers, kernel=_TIMBRE_KERNEL)
        self.style = StyleEncoder(config.feature_width + NUM_MOTIONS, config.style)
        self.frames = FrameEncoder(content.units.hidden_size + config.timbre_size + config.style.code_size, content)
        self.pitch = PitchDiffusion(content.frame_size + config.style.code_size, config.pitch)
        self.decoder = StyleAdaptiveDecoder(config)

    def timbre(self, batch: Batch) -> Tensor:
        """The batch's [B, P, W] timbre prompt to [B, timbre_size]."""
        return mean_frame(
            self.timbre_layers(self.timbre_input(batch["timbre"]), batch["is_timbre"]), batch["is_timbre"]
        )

    def true_style(self, batch: Batch) -> tuple[Tensor, Tensor, Tensor]:
        """The target's [B, U, code_size] styles, its [B, U] codes, and the quantiser's loss."""
        return self.style(batch["style_input"], batch["is_valid"], batch["unit"], batch["is_unit"])

    def expand(self, content: Tensor, timbre: Tensor, style: Tensor, batch: Batch) -> tuple[Tensor, Tensor]:
        """Joins [B, U, ...] content and styles with the timbre.

        Returns [B, T, D] frames and [B, T, code_size] styles.
        """
        style = style * self.config.style.code_size**0.5  # from the unit sphere to the size of the rest
        units = torch.cat([content, timbre[:, None].expand(-1, content.shape[1], -1), style], dim=-1)
        return self.frames(units, batch), spread_units(style, batch["unit"])

    def sample(self, content: Tensor, timbre: Tensor, style: Tensor, batch: Batch, steps: int) -> tuple[Tensor, Tensor]:
        """Eq. 4: returns [B, T, W] features and the [B, T] pitch."""
        frames, styles = self.expand(content, timbre, style, batch)
        contour = self.pitch.sample(torch.cat([frames, styles], dim=-1), batch, steps)
        return self.decoder.sample(frames, styles, contour, batch), contour
