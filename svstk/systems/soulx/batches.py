"""Training batches, straight from the manifests: the mel frames are made on the device."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch

from svstk.audio.io import read_audio
from svstk.audio.pitch import track_pitch
from svstk.codecs.base import FRAME_RATE, SAMPLES_PER_FRAME
from svstk.corpora.records import Utterance
from svstk.errors import SvstkError
from svstk.nn.objective import Batch
from svstk.nn.padding import pad
from svstk.training.examples import Examples

from .lyrics import PhoneSet, worded_notes
from .network import MEL_MARGIN
from .segments import Note, Segment, network_inputs, tokens_of

_NO_PROMPT_SHARE = 0.2  # of the batches
_LONGEST_PROMPT_SHARE = 0.4


def examples(utterances: Sequence[Utterance], phones: PhoneSet, max_frames: int, melody_share: float) -> Examples:
    """A batch has the keys of `network_inputs`, `wave` with its margins, `is_valid`, and [B] of the others."""
    notes = [_notes_of(utterance, phones) for utterance in utterances]

    def row(index: int, has_prompt: bool, rng: np.random.Generator) -> dict[str, Any]:
        samples = read_audio(Path(utterances[index].audio))
        by_melody = bool(rng.random() < melody_share)
        tokens = tokens_of(Segment(notes[index], track_pitch(samples)[::2] if by_melody else None))
        inputs = network_inputs([tokens], phones.ids, by_melody=by_melody)
        whole = min(len(tokens.frame_tokens), len(samples) // SAMPLES_PER_FRAME)
        count = min(whole, max_frames)
        first = int(rng.integers(whole - count + 1))
        wave = np.pad(samples, MEL_MARGIN, "reflect")[first * SAMPLES_PER_FRAME :]
        shortest = min(count // 4, 5)
        return inputs | {
            **{name: inputs[name][first : first + count] for name in ("frame_tokens", "f0_bins")},
            "wave": wave[: count * SAMPLES_PER_FRAME + 2 * MEL_MARGIN].astype(np.float32),
            "is_valid": np.ones(count, dtype=bool),
            "time": np.array(1 - np.cos(np.pi * max(rng.random(), 1e-5) / 2), dtype=np.float32),
            "prompt_frames": rng.integers(shortest, max(int(_LONGEST_PROMPT_SHARE * count), shortest + 1)) * has_prompt,
            "seeds": rng.integers(1 << 62),
        }

    def collate(indices: list[int], rng: np.random.Generator, share: slice) -> Batch:
        has_prompt = bool(rng.random() >= _NO_PROMPT_SHARE)
        rows = [
            row(index, has_prompt, own)
            for index, own in zip(indices[share], rng.spawn(len(indices))[share], strict=True)
        ]
        columns = {name: [each[name] for each in rows] for name in rows[0]}
        return {
            name: pad(column) if np.ndim(column[0]) else torch.from_numpy(np.array(column))
            for name, column in columns.items()
        }

    lengths = np.array([round(utterance.duration_sec * FRAME_RATE) for utterance in utterances])
    return Examples([u.id for u in utterances], [u.singer for u in utterances], lengths, collate)


def _notes_of(utterance: Utterance, phones: PhoneSet) -> list[Note]:
    try:
        return worded_notes(utterance.notes, phones.spell(utterance.sung_words()))
    except SvstkError as error:
        raise SvstkError(f"{utterance.corpus}, {utterance.id}: {error}") from None
