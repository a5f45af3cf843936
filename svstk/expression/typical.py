"""What singers typically do around a note, learnt from recordings: scoops, glides, overshoot, swells and releases.

A small network predicts each frame's pitch, level and voicing from the notes and the kinds of phonemes nearby, so it
serves every language. It gives the rendered corpus its curves, and S2A learns them from there.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from svstk.dataset.frame_labels import NEXT, PHONEME, PREVIOUS, SINCE_START, UNTIL_END
from svstk.dataset.phrase import Phrase
from svstk.expression.notes import SungCurves, SungNotes, note_centres
from svstk.text.phonemes import PAUSES, PHONEMES, SOUNDS, UNKNOWN, VOWELS

_KINDS = ("m n ng", "l r", "y w", "b d g", "v z dh", "p t k cl", "s sh x", "f h th")  # by a consonant's first sound
_DECAYS = np.array([1.5, 3.0, 6.0, 12.0, 25.0, 50.0])  # frames
_SETTLING_FRAMES = 20
_LEAVING_FRAMES = 12
_HIDDEN_SIZE = 96
_BATCH_FRAMES = 1024
_LEVEL_UNIT_DB = 8.0
_FLOOR_DB = -45.0
_FURTHEST_SEMITONES = 4.0  # beyond the notes around it, a frame's pitch is the tracker's mistake


def _kind(phoneme: str) -> int:
    if phoneme in (UNKNOWN, *PAUSES) or phoneme in VOWELS:
        return len(_KINDS) + (phoneme in VOWELS)
    return next(index for index, sounds in enumerate(_KINDS) if SOUNDS[phoneme][0] in sounds.split())


_KIND_ROWS = np.eye(len(_KINDS) + 2, dtype=np.float32)[[_kind(name) for name in PHONEMES]]


def _context(phrase: Phrase, notes: SungNotes) -> tuple[np.ndarray, np.ndarray]:
    """[2 * T, D] what the network sees, and [2 * T, 3] what its first outputs scale: a semitone and the two leaps."""
    aligned = np.repeat(phrase.aligned, 2, axis=0)
    half = np.arange(len(aligned)) % 2
    since = 2 * aligned[:, SINCE_START] + half
    until = 2 * aligned[:, UNTIL_END] + 1 - half
    note = notes.note
    until_note_end = notes.ends[note] - 1 - np.arange(len(note))
    leap = notes.leaps[note]
    next_leap = np.roll(notes.leaps, -1)[note]
    times = (since, until, since + until, notes.since_start, until_note_end, (notes.ends - notes.starts)[note])
    columns = [np.exp(-np.abs(frames)[:, None] / _DECAYS) for frames in times]
    columns += [_KIND_ROWS[aligned[:, column]] for column in (PHONEME, PREVIOUS, NEXT)]
    columns += [np.tanh(semitones / reach) for semitones in (leap, next_leap) for reach in (1.0, 5.0)]
    columns += [np.roll(flags, shift)[note] for flags in (notes.follows_rest, notes.is_slur) for shift in (0, -1)]
    columns += [notes.since_start < 0, until_note_end < 0, since / (since + until + 1)]
    # Away from its edges a note is simply in tune, however long it is.
    after_start = np.exp(-np.square(np.maximum(notes.since_start, 0) / _SETTLING_FRAMES))
    before_end = np.exp(-np.square(np.maximum(until_note_end, 0) / _LEAVING_FRAMES))
    scales = [np.maximum(after_start, before_end), -leap * after_start, next_leap * before_end]
    return np.column_stack(columns).astype(np.float32), np.column_stack(scales)


@dataclass(frozen=True)
class TypicalCurves:
    weights: Mapping[str, np.ndarray]  # of three linear layers

    def predict(self, phrase: Phrase) -> SungCurves:
        notes = SungNotes.of(phrase)
        hidden, scales = _context(phrase, notes)
        for layer in ("0", "2"):
            hidden = np.tanh(hidden @ self.weights[f"{layer}.weight"].T + self.weights[f"{layer}.bias"])
        outputs = hidden @ self.weights["4.weight"].T + self.weights["4.bias"]
        pitch = notes.line + (outputs[:, :3] * scales).sum(axis=1)
        return SungCurves(
            gaussian_filter1d(pitch, 1.0, mode="nearest"), _LEVEL_UNIT_DB * outputs[:, 3], outputs[:, 4] > 0
        )

    @staticmethod
    def fit(recordings: Sequence[tuple[Phrase, SungCurves]], steps: int, seed: int) -> "TypicalCurves":
        import torch
        from torch import nn
        from torch.nn import functional

        rows = zip(*(_training_rows(*recording) for recording in recordings), strict=True)
        context, scales, targets = (torch.from_numpy(np.concatenate(arrays)).float() for arrays in rows)
        torch.manual_seed(seed)
        layers = [nn.Linear(context.shape[1], _HIDDEN_SIZE), nn.Linear(_HIDDEN_SIZE, _HIDDEN_SIZE)]
        network = nn.Sequential(layers[0], nn.Tanh(), layers[1], nn.Tanh(), nn.Linear(_HIDDEN_SIZE, 5))
        optimizer = torch.optim.AdamW(network.parameters(), 5e-3, weight_decay=0.1)
        schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.0, steps)
        for _ in range(steps):
            batch = torch.randint(len(context), (_BATCH_FRAMES,))
            outputs = network(context[batch])
            offset, has_pitch, level, is_voiced = targets[batch].T
            pitch_errors = functional.huber_loss((outputs[:, :3] * scales[batch]).sum(dim=1), offset, reduction="none")
            loss = (pitch_errors * has_pitch).mean() + functional.huber_loss(outputs[:, 3], level)
            loss = loss + 0.3 * functional.binary_cross_entropy_with_logits(outputs[:, 4], is_voiced)
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
            schedule.step()
        return TypicalCurves({name: weight.numpy() for name, weight in network.state_dict().items()})


def _training_rows(phrase: Phrase, curves: SungCurves) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The context, and [2 * T, 4] targets. How flat or sharp a whole note was sung is not to be learnt."""
    notes = SungNotes.of(phrase)
    context, scales = _context(phrase, notes)
    offset = curves.pitch - notes.line
    offset -= np.nan_to_num(note_centres(notes, curves))[notes.note]
    has_pitch = curves.is_voiced & (np.abs(offset) < _FURTHEST_SEMITONES + np.abs(scales[:, 1:]).max(axis=1))
    level = np.maximum(curves.level_db, _FLOOR_DB) / _LEVEL_UNIT_DB
    targets = np.column_stack([offset * has_pitch, has_pitch, level, curves.is_voiced])
    is_recorded = np.isfinite(level)
    return context[is_recorded], scales[is_recorded], targets[is_recorded]
