"""The content encoder and the flow-based custom transformer (paper, 3.2 and 3.4)."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn import functional

from svstk.nn.attention import AttentionContext, SelfAttention
from svstk.nn.checkpointing import Checkpointable
from svstk.nn.convnext import ConvNext
from svstk.nn.dit import TimeEmbedding, zero_linear
from svstk.nn.flow import integrate, sampling_times
from svstk.nn.noise import seeded_noise
from svstk.nn.objective import Batch
from svstk.nn.padding import mean_frame
from svstk.nn.score_encoder import NUM_PITCH_WAVES, FrameEncoder, UnitEncoder, pitch_waves

from .config import FlowConfig
from .encoders import Sequences
from .experts import Experts

_LANGUAGE_ROWS = 16
_LANGUAGE_SIZE = 16


@dataclass(frozen=True)
class Conditions:
    content: Tensor  # [B, L, D] at the latents' rate
    language: Tensor  # [B, L]
    is_latent: Tensor
    melody: Tensor  # [B, T]
    prompt: Tensor
    is_prompt: Tensor  # all false where the prompt is dropped


@dataclass(frozen=True)
class Prediction:
    latents: Tensor  # their velocity, or the clean ones
    offset: Tensor  # [B, T] semitones from the note
    voicing: Tensor  # [B, T] logits
    balance: Tensor


def _modulated(hidden: Tensor, shift: Tensor, scale: Tensor) -> Tensor:
    """Eq. 11, on RMSNorm."""
    normed = hidden * torch.rsqrt(hidden.square().mean(dim=-1, keepdim=True) + 1e-6)
    return torch.addcmul(shift, normed.to(scale.dtype), 1 + scale)


class _Block(nn.Module):
    def __init__(self, config: FlowConfig) -> None:
        super().__init__()
        width = config.hidden_size
        self.modulation = zero_linear(width, 6 * width)
        self.self_attn = SelfAttention(width, config.num_heads)
        self.lingual = Experts(width, _LANGUAGE_SIZE, config.experts)
        self.stylistic = Experts(width, width, config.experts)

    def forward(
        self, hidden: Tensor, step: Tensor, cues: tuple[Tensor, Tensor], context: AttentionContext, temperature: float
    ) -> tuple[Tensor, Tensor]:
        """[B, T, D] and the [B, 1, D] step to [B, T, D] and the balance loss. The `cues` are language and style."""
        shift, scale, gate, mlp_shift, mlp_scale, mlp_gate = self.modulation(step).chunk(6, dim=-1)
        hidden = hidden + gate * self.self_attn(_modulated(hidden, shift, scale), context)
        normed = _modulated(hidden, mlp_shift, mlp_scale)
        assert context.is_key is not None
        is_valid = context.is_key[:, 0, 0]
        lingual, first = self.lingual(normed, cues[0], is_valid, temperature)
        stylistic, second = self.stylistic(normed, normed + cues[1], is_valid, temperature)
        return hidden + mlp_gate * (lingual + stylistic), (first + second) / 2


class FlowTransformer(Checkpointable):
    stored_name = "FlowTransformer"

    def __init__(self, config: FlowConfig) -> None:
        super().__init__()
        self.config = config
        width = config.hidden_size
        content = config.content
        unit_size = content.units.hidden_size
        self.units = UnitEncoder(content.units, reads_marks=True)
        self.frames = FrameEncoder(unit_size, content)
        self.duration_layers = ConvNext(unit_size, [1], kernel=3)
        self.duration_head = nn.Linear(unit_size, 1)
        self.from_content = nn.Linear(config.stride * content.frame_size, width)
        self.from_noisy = nn.Linear(config.latent_size, width)
        self.time = TimeEmbedding(width)
        self.from_prompt, self.global_prompt = (nn.Linear(config.prompt_size, width) for _ in range(2))
        self.languages = nn.Embedding(_LANGUAGE_ROWS, _LANGUAGE_SIZE)
        self.layers = nn.ModuleList(_Block(config) for _ in range(config.num_layers))
        self.pitch_head = zero_linear(width, 2 * config.stride)
        self.from_pitch = nn.Linear(config.stride * NUM_PITCH_WAVES, width)
        self.modulation = zero_linear(width, 2 * width)
        self.head = zero_linear(width, config.latent_size)

    def durations(self, units: Tensor, batch: Batch) -> Tensor:
        """[B, U, D] encoded units to [B, U] log durations."""
        return self.duration_head(self.duration_layers(units, batch["is_unit"]))[..., 0].float()

    def conditions(self, units: Tensor, prompt: Sequences, batch: Batch) -> Conditions:
        """Gathers the [B, U, D] encoded units, the prompt and the batch's labels at the latents' rate."""
        stride = self.config.stride
        is_valid = batch["is_valid"]
        content = self.from_content(
            (self.frames(units, batch) * is_valid[..., None]).unflatten(1, (-1, stride)).flatten(2)
        )
        return Conditions(content, batch["language"][:, ::stride], is_valid[:, ::stride], batch["melody"], *prompt)

    def forward(self, noisy: Tensor, time: Tensor, given: Conditions, temperature: float = 1.0) -> Prediction:
        """Predicts from noisy [B, L, Z] latents at [B] times. The first block also predicts the pitch, for the rest."""
        lead = given.prompt.shape[1]
        style = self.global_prompt(mean_frame(given.prompt, given.is_prompt))[:, None]
        step = self.time(time) + style
        cues = (self.languages(functional.pad(given.language, (lead, 0))), style)
        hidden = torch.cat([self.from_prompt(given.prompt), self.from_noisy(noisy) + given.content], dim=1).float()
        is_valid = torch.cat([given.is_prompt, given.is_latent], dim=1)
        context = AttentionContext.of(is_valid, self.config.hidden_size // self.config.num_heads, skip_padding=True)
        hidden, balance = self.run(self.layers[0], hidden, step, cues, context, temperature)
        offset, voicing = self.pitch_head(hidden[:, lead:]).float().unflatten(-1, (-1, 2)).flatten(1, 2).unbind(dim=-1)
        pitch = pitch_waves(given.melody + offset, voicing.sigmoid()).detach()
        pitch = self.from_pitch(pitch.unflatten(1, (-1, self.config.stride)).flatten(2))
        hidden = hidden + functional.pad(pitch, (0, 0, lead, 0))
        for layer in self.layers[1:]:
            hidden, layer_balance = self.run(layer, hidden, step, cues, context, temperature)
            balance = balance + layer_balance
        latents = self.head(_modulated(hidden[:, lead:], *self.modulation(step).chunk(2, dim=-1))).float()
        return Prediction(latents, offset, voicing, balance / len(self.layers))

    def sample(self, given: Conditions, seeds: Tensor, steps: int, guidance: float) -> Tensor:
        """Eq. 4 and 10: returns [B, L, Z] latents, with classifier-free guidance."""
        both = Conditions(*(torch.cat([rows, rows]) for rows in vars(given).values()))
        both.is_prompt[len(seeds) :] = False

        def velocity(state: Tensor, time: float) -> Tensor:
            if guidance == 1:
                guided = self(state, state.new_full((len(state),), time), given).latents
            else:
                conditional, unconditional = self(
                    torch.cat([state, state]), state.new_full((2 * len(state),), time), both
                ).latents.chunk(2)
                guided = guidance * conditional + (1 - guidance) * unconditional
            return guided if self.config.prediction == "velocity" else (guided - state) / (1 - time)

        noise = seeded_noise(seeds, (given.content.shape[1], self.config.latent_size))
        return integrate(velocity, noise, sampling_times(steps, self.config.time_shift))
