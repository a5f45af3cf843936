"""What each network is trained to do."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn import functional

from svstk.dataset.frame_labels import SINCE_START, UNTIL_END
from svstk.nn.distributed import gather_rows, global_mean
from svstk.nn.objective import Batch, Objective
from svstk.nn.padding import mean_frame
from svstk.transcription.svt import Svt, count_confusions, transcription_scores

from . import losses
from .batches import SECOND_VIEW
from .config import LossConfig
from .s2a import S2a
from .t2s import T2s

FORMANT_WARPS = [1.04**step for step in range(-3, 4)]
_EDGE_WEIGHT = 6.0


class SvtObjective(Objective):
    def __init__(self, svt: Svt, config: LossConfig) -> None:
        super().__init__()
        self.svt = svt
        self.config = config

    def forward(self, batch: Batch) -> dict[str, Tensor]:
        """Scalar losses from a [B, T] batch of `Collator.svt`."""
        depths = batch["depths"] if self.training and self.config.svt_reads == "picks" else None
        logits = self.svt(batch["codes"], batch["is_valid"], depths=depths, is_padded=batch["is_padded"])
        notes = (batch["note_pitches"], batch["note_frames"])
        return losses.transcription_losses(logits, batch["pitch"], batch["is_valid"], *notes, self.config)

    def validate(self, batches: Iterable[Batch]) -> dict[str, float]:
        batches = list(batches)
        counts = [count_confusions(self.svt(b["codes"], b["is_valid"]), b["pitch"], b["is_valid"]) for b in batches]
        confusion = gather_rows(torch.stack(counts).sum(dim=0, keepdim=True)).sum(dim=0)
        return super().validate(batches) | transcription_scores(confusion)


class T2sObjective(Objective):
    def __init__(self, t2s: T2s) -> None:
        super().__init__()
        self.t2s = t2s

    def forward(self, batch: Batch) -> dict[str, Tensor]:
        """The scalar mask loss, from a [B, T] batch of `Collator.t2s`."""
        t2s = self.t2s
        start = batch["target_start"]
        frames = t2s.embed_frames(batch["semantic"], batch["is_masked"]) + t2s.embed_timing(batch["aligned"])
        phones = t2s.embed_phones(batch["phones"])
        logits = t2s.to_logit(t2s(frames, batch["is_valid"], phones, batch["is_phone"], batch["noise_level"], start))
        return {
            "loss": losses.masked_cross_entropy(logits, batch["semantic"][:, start:], batch["is_masked"][:, start:])
        }


@dataclass(frozen=True)
class Prediction:
    logits: Tensor  # [B, T, V]
    loss: Tensor  # the scalar mask loss
    spectra: Tensor | None = None  # [B, T, W], with `whole_spectra`
    true_spectra: Tensor | None = None


class FurtherLoss(nn.Module):
    """One of ours, beside the mask loss. It has a `name` and a `weight`, and a [...] table of the codec's."""

    name: str
    table: Tensor

    def __init__(self, table: Tensor, weight: float) -> None:
        super().__init__()
        self.register_buffer("table", table, persistent=False)
        self.weight = weight


class MeanError(FurtherLoss):
    """For a codec whose codes are vectors that add up. Its table is those [K, V, W] vectors."""

    name = "mean"

    def forward(self, prediction: Prediction, codes: Tensor, is_counted: Tensor, layer: int) -> Tensor:
        """A scalar, from the true [B, T, K] codes and [B, T] flags."""
        return losses.mean_vector_error(prediction.logits, codes[..., layer], is_counted, self.table[layer])


class FormantError(FurtherLoss):
    """For whole spectra: unsure where a voice's formants lie, the mask loss makes them shallow.

    Its table is the [len(FORMANT_WARPS), W, bands] warped ripples.
    """

    name = "formants"

    def forward(self, prediction: Prediction, codes: Tensor, is_counted: Tensor, layer: int) -> Tensor:
        """A scalar, from the true [B, T, K] codes and [B, T] flags."""
        assert prediction.spectra is not None and prediction.true_spectra is not None
        is_voiced = is_counted & (codes[..., 0] > 0)
        return losses.formant_error(prediction.spectra, prediction.true_spectra, is_voiced, self.table)


def _frame_weights(aligned: Tensor) -> Tensor:
    """[B, T] from [B, T, 5] frame labels. Most frames are held vowels, but the words lie at the phonemes' edges."""
    is_edge = (aligned[..., SINCE_START] < 3) | (aligned[..., UNTIL_END] < 2)
    return torch.where(is_edge, _EDGE_WEIGHT, 1.0)


def _is_prompt(view: Batch) -> Tensor:
    """[B, T] flags."""
    is_prompt = view["is_valid"].clone()
    is_prompt[:, view["target_start"] :] = False
    return is_prompt


class S2aObjective(Objective):
    """MaskGCT's own objective, for training from scratch."""

    def __init__(self, s2a: S2a, further: FurtherLoss | None = None) -> None:
        super().__init__()
        self.s2a = s2a
        self.further = further

    def forward(self, batch: Batch) -> dict[str, Tensor]:
        """The scalar mask loss, from a [B, T] batch of `Collator.s2a`."""
        is_masked = batch["is_masked"][:, batch["target_start"] :]
        prediction = self.predict(self.hidden([batch], batch["layer"])[0], batch, is_masked)
        return self.with_further_loss({"loss": prediction.loss}, prediction, batch, is_masked)

    def predict(self, states: Tensor, batch: Batch, is_counted: Tensor, smoothing: float = 0.0) -> Prediction:
        """From the target's [B, T, D] states, and the [B, T] flags of the frames that the loss counts."""
        codes = batch["codes"][:, batch["target_start"] :]
        if (head := self.s2a.spectrum) is not None:
            spectra = head(states, head.prompt_mean(batch["codes"], _is_prompt(batch)))
            true = head.spectra_of(codes)
            errors = (spectra - true).abs().mean(dim=-1)  # their optimum is a median, which blurs less than a mean
            weights = is_counted * _frame_weights(batch["aligned"][:, batch["target_start"] :])
            loss = global_mean((errors * weights).sum(), weights.sum())
            return Prediction(head.logits(spectra), loss, spectra, true)
        logits = self.s2a.to_logits[batch["layer"]](states)
        loss = losses.masked_cross_entropy(logits, codes[..., batch["layer"]], is_counted, smoothing)
        return Prediction(logits, loss)

    def with_further_loss(
        self, terms: dict[str, Tensor], prediction: Prediction, batch: Batch, is_counted: Tensor
    ) -> dict[str, Tensor]:
        if self.further is None:
            return terms
        error = self.further(prediction, batch["codes"][:, batch["target_start"] :], is_counted, batch["layer"])
        return terms | {"loss": terms["loss"] + self.further.weight * error, self.further.name: error}

    def hidden(self, views: Sequence[Batch], layer: int, *, with_prompt: bool = False) -> list[Tensor]:
        """The [B, T, D] hidden states of each view's target, or of all its frames."""
        states = []
        for view, condition in zip(views, self.s2a.embed_conditions(views, layer), strict=True):
            is_prompt = _is_prompt(view)
            embedded = self.s2a.embed_codes(view["codes"], layer, is_prompt, view["is_masked"])
            first = 0 if with_prompt else view["target_start"]
            noise_level = view["noise_level"]
            states.append(
                self.s2a(embedded, condition, view["is_valid"], noise_level, first, is_prompt, view["is_padded"])
            )
        return states

    def idle_weights(self, batch: Batch) -> Iterable[Tensor]:
        """A step trains the head [...] of one codebook."""
        heads = (head for layer, head in enumerate(self.s2a.to_logits) if layer != batch["layer"])
        return (weight for head in heads for weight in head.parameters())


class MelodyObjective(S2aObjective):
    """Algorithm 1: the mask loss, both contrastive losses, and the frozen transcriber's."""

    def __init__(self, s2a: S2a, svt: Svt | None, config: LossConfig, further: FurtherLoss | None = None) -> None:
        super().__init__(s2a, further)
        self.svt = None if svt is None else svt.requires_grad_(False).eval()
        self.config = config

    def train(self, mode: bool = True) -> "MelodyObjective":
        super().train(mode)
        if self.svt is not None:
            self.svt.eval()
        return self

    def forward(self, batch: Batch) -> dict[str, Tensor]:
        """Scalar losses from a [B, T] batch of `Collator.s2a`."""
        config = self.config
        layer = batch["layer"]
        start = batch["target_start"]
        second = {name.removeprefix(SECOND_VIEW): batch[name] for name in batch if name.startswith(SECOND_VIEW)}
        views = [batch, second] if config.uses_contrast else [batch]
        states = self.hidden(views, layer, with_prompt=config.pool_prompt_frames)
        is_masked = batch["is_masked"][:, start:]
        targets = [hidden[:, -is_masked.shape[1] :] for hidden in states]
        is_scored = batch["is_true"] & (~batch["is_sequence_item"] | config.mask_loss_on_sequence_items)
        is_counted = is_masked & is_scored[:, None]
        prediction = self.predict(targets[0], batch, is_counted, config.label_smoothing)
        terms = {"mask": prediction.loss}
        if config.uses_contrast:
            terms["sequence"] = self._sequence_contrast(views, states)
            terms["frame"] = self._frame_contrast(views, targets)
            if config.mask_loss_on_perturbed:
                terms["second_mask"] = self.predict(targets[1], batch | second, is_masked, config.label_smoothing).loss
        if self.svt is not None and config.svt > 0:
            terms["svt"] = self._transcription(self.svt, batch, prediction.logits, is_scored)
        weights = self.term_weights()
        total = torch.stack([weights[name] * term for name, term in terms.items()]).sum()
        return self.with_further_loss({"loss": total, **terms}, prediction, batch, is_counted)

    def term_weights(self) -> dict[str, float]:
        config = self.config
        weights = {"mask": config.mask, "second_mask": config.mask, "svt": config.svt}
        weights |= {"sequence": config.contrastive * config.sequence, "frame": config.contrastive * config.frame}
        return weights | ({self.further.name: self.further.weight} if self.further else {})

    def validate(self, batches: Iterable[Batch]) -> dict[str, float]:
        """Checkpoints are chosen without the melody losses, so by one measure whichever of those are on."""
        metrics = super().validate(batches)
        further = self.further.weight * metrics[self.further.name] if self.further else 0.0
        return metrics | {"loss": metrics["mask"] + further}

    def _sequence_contrast(self, views: Sequence[Batch], states: Sequence[Tensor]) -> Tensor:
        first, second = (
            mean_frame(hidden.float(), view["is_valid"][:, -hidden.shape[1] :])
            for view, hidden in zip(views, states, strict=True)
        )
        return losses.sequence_contrast(first, second, views[0]["is_sequence_item"], self.config)

    def _frame_contrast(self, views: Sequence[Batch], targets: Sequence[Tensor]) -> Tensor:
        first, second = views
        start = first["target_start"]
        is_frame_item = first["is_valid"][:, start:] & ~first["is_sequence_item"][:, None]
        pitches = (first["pitch"][:, start:], second["pitch"][:, second["target_start"] :])
        labels = losses.frame_labels(*pitches, first["semantic"][:, start:], is_frame_item, self.config)
        scale = self.config.frame_scale if self.config.reduction == "mean" else 1.0
        return scale * losses.frame_contrast(targets[0], targets[1], labels, self.config)

    def _transcription(self, svt: Svt, batch: Batch, logits: Tensor, is_scored: Tensor) -> Tensor:
        """SVT's loss on the codes as they would be after this step, with the picks of S2A's [B, T, V] logits.

        The later codebooks would not exist yet. From their true codes, SVT could read the pitch whatever S2A picked.
        """
        layer = batch["layer"]
        start = batch["target_start"]
        codes, is_valid, is_masked = (batch[name][:, start:] for name in ("codes", "is_valid", "is_masked"))
        picks = torch.where(is_masked, logits.argmax(dim=-1), codes[..., layer])
        table = svt.token_emb[layer].get_parameter("weight")
        vectors = functional.embedding(picks, table)
        if self.config.svt_gradient == "straight_through":
            expected = (logits.softmax(dim=-1) @ table).float()
            vectors = vectors + (expected - expected.detach()) * is_masked[..., None]
        is_counted = is_valid & is_scored[:, None]
        if self.config.svt_reads == "picks":
            codes = codes[..., : layer + 1]
            is_counted = is_counted & is_masked
        pitch_logits = svt(codes, is_valid, replaced=(layer, vectors), is_padded=batch["is_padded"])
        notes = (batch["note_pitches"], batch["note_frames"] * is_scored[:, None])
        return losses.transcription_losses(pitch_logits, batch["pitch"][:, start:], is_counted, *notes, self.config)[
            "loss"
        ]
