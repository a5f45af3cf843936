"""The losses of the encoders and of the flow (paper, 3.5)."""

import torch
from torch import Tensor
from torch.nn import functional

from svstk.nn.autoencoder import AutoencoderObjective
from svstk.nn.config import AdversaryConfig
from svstk.nn.distributed import gather_rows
from svstk.nn.flow import between, shifted
from svstk.nn.noise import training_noise
from svstk.nn.objective import Batch, Objective
from svstk.nn.padding import frame_mean, mean_frame
from svstk.nn.score_encoder import log_frames

from .batches import SINGING, SPEECH, TEXT
from .encoders import PromptEncoders, Sequences
from .network import FlowTransformer

_FURTHEST_SEMITONES = 14.0


def contrast(
    first: Tensor, second: Tensor, is_member: Tensor, temperature: float, wrong: Tensor | None = None
) -> Tensor:
    """Eq. 1 negated, for two [B, D] sets of embeddings. `wrong` [B, D] is one more negative for each row of `first`."""
    scores = ((first[:, None] * second).sum(dim=-1) / temperature).masked_fill(~(is_member & is_member[:, None]), -1e9)
    extra = [] if wrong is None else [(first * wrong).sum(dim=-1, keepdim=True) / temperature]
    both_ways = torch.cat([scores, *extra], dim=1).log_softmax(dim=1).diagonal() + scores.log_softmax(dim=0).diagonal()
    return -(both_ways * is_member).sum() / (2 * is_member.sum().clamp(min=1))


class EncoderObjective(AutoencoderObjective):
    def __init__(self, encoders: PromptEncoders, adversary: AdversaryConfig) -> None:
        super().__init__(encoders.autoencoder, adversary)
        self.encoders = encoders

    def forward(self, batch: Batch) -> dict[str, Tensor]:
        """Scalar losses from a [B, T] batch of `Collator.triplets`."""
        encoders = self.encoders
        config = self.encoders.config
        score = self.encoders.score(batch)
        sequences = [
            encoders.singing(batch["prompt"], batch["is_prompt"]),
            encoders.speech(batch["speech"], batch["is_speech"]),
            encoders.text(score, batch),
            encoders.text(score, batch, "wrong"),
        ]
        sung, spoken, text, wrong = (
            gather_rows(functional.normalize(mean_frame(*sequence), dim=-1)) for sequence in sequences
        )
        has_speech = gather_rows(batch["has_speech"].float()) > 0
        pairs = (
            contrast(sung, spoken, has_speech, config.temperature),
            contrast(spoken, text, has_speech, config.temperature),
            contrast(sung, text, torch.ones_like(has_speech), config.temperature, wrong),
        )
        losses = super().forward(batch)
        alignment = torch.stack(pairs).mean()
        is_right = ((sung * text).sum(dim=-1) > (sung * wrong).sum(dim=-1)).float().mean()
        return losses | {
            "loss": losses["loss"] + config.contrast * alignment,
            "contrast": alignment,
            "style_right": is_right,
        }


@torch.no_grad()
def encode_prompts(encoders: PromptEncoders, batch: Batch) -> Sequences:
    """Encodes each row's prompt by its kind, to [B, L, prompt_size]. A dropped prompt has no valid token."""
    readers = {
        SINGING: lambda: encoders.singing(batch["prompt"], batch["is_prompt"]),
        SPEECH: lambda: encoders.speech(batch["prompt"], batch["is_prompt"]),
        TEXT: lambda: encoders.text(encoders.score(batch), batch),
    }
    kinds = batch["kind"]
    # Each reader takes every row: to pick rows, or to ask if there are any, would wait for a GPU.
    made = [(kinds == kind, *read()) for kind, read in readers.items() if kinds.is_cuda or (kinds == kind).any()]
    longest = max((tokens.shape[1] for _, tokens, _ in made), default=1)
    prompt = batch["melody"].new_zeros(len(kinds), longest, encoders.config.prompt_size)
    is_prompt = torch.zeros_like(prompt[..., 0], dtype=torch.bool)
    for is_kind, tokens, is_token in made:
        length = tokens.shape[1]
        prompt[:, :length] += torch.where(is_kind[:, None, None], tokens, 0)
        is_prompt[:, :length] |= is_kind[:, None] & is_token
    return prompt, is_prompt


class FlowObjective(Objective):
    def __init__(self, network: FlowTransformer, encoders: PromptEncoders, steps: int) -> None:
        super().__init__()
        self.network = network
        self.encoders = encoders.requires_grad_(False)
        self.steps = steps

    def forward(self, batch: Batch) -> dict[str, Tensor]:
        """Scalar losses from a [B, T] batch of `Collator.prompted`."""
        network = self.network
        config = self.network.config
        units = self.network.units(batch)
        given = network.conditions(units, encode_prompts(self.encoders, batch), batch)
        clean = self.encoders.autoencoder.encode(batch["features"], batch["is_valid"])
        noise = training_noise(batch["seeds"], clean.shape[1:])
        time = shifted(batch["time"], config.time_shift)
        temperature = config.experts.temperature_at(batch.get("step", self.steps) / self.steps)
        made = network(between(noise, clean, time), time, given, temperature)
        target = clean - noise if config.prediction == "velocity" else clean
        is_voiced = batch["contour"] > 0
        offset = (batch["contour"] - batch["melody"]).clamp(-_FURTHEST_SEMITONES, _FURTHEST_SEMITONES)
        voicing = functional.binary_cross_entropy_with_logits(made.voicing, is_voiced.float(), reduction="none")
        losses = {
            "flow": frame_mean((made.latents - target).square(), given.is_latent),
            "pitch": frame_mean((made.offset - offset).square(), is_voiced) + frame_mean(voicing, batch["is_valid"]),
            "duration": frame_mean(
                (network.durations(units, batch) - log_frames(batch["frames"])).square(), batch["is_whole"]
            ),
        }
        total = losses["flow"] + config.supervision * (losses["pitch"] + losses["duration"])
        means = {name: values.mean() for name, values in losses.items()}
        return {"loss": total.mean() + config.experts.balance * made.balance, **means, "balance": made.balance}

    def sample(self, batch: Batch, steps: int) -> Tensor:
        """Returns [B, T, W] frames."""
        return sample_frames(self.network, self.encoders, self.network.units(batch), batch, steps, 1.0)


def sample_frames(
    network: FlowTransformer, encoders: PromptEncoders, units: Tensor, batch: Batch, steps: int, guidance: float
) -> Tensor:
    """Returns [B, T, W] frames for [B, U, D] encoded units."""
    given = network.conditions(units, encode_prompts(encoders, batch), batch)
    frames = encoders.autoencoder.decode(network.sample(given, batch["seeds"], steps, guidance), given.is_latent)
    return frames[..., : encoders.config.feature_width]
