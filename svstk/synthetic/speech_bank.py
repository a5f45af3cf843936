"""One speaker's analysed recordings, with the time of every phoneme."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from svstk.audio.world import BAND_HZ, WorldFrames
from svstk.common.storage import read_tensors, write_tensors
from svstk.text.phonemes import SILENCE, VOWELS
from svstk.transcription.hmm_alignment import align_speaker

_WORST_SHARE = 0.04  # misread words, mostly


@dataclass(frozen=True)
class SpeechSegment:
    """One recording. It opens and closes with a silence."""

    name: str
    frames: WorldFrames
    phonemes: tuple[str, ...]
    ends: np.ndarray  # [P] in frames

    @property
    def starts(self) -> np.ndarray:
        """[P] each phoneme's first frame."""
        return np.append(0, self.ends[:-1])


def aligned_segments(
    names: Sequence[str], recordings: Sequence[WorldFrames], texts: Sequence[tuple[str, ...]]
) -> list[SpeechSegment]:
    """One speaker's recordings with the phonemes of `texts` timed. Those that fit worst are left out."""
    rows = [row for row in zip(names, recordings, texts, strict=True) if len(row[1]) > 5 * len(row[2]) + 2]
    alignments = align_speaker([row[1] for row in rows], [row[2] for row in rows])
    worst = np.quantile([alignment.fit for alignment in alignments], _WORST_SHARE)
    return [
        SpeechSegment(name, frames, (SILENCE, *text, SILENCE), _at_releases(frames, text, alignment.ends))
        for (name, frames, text), alignment in zip(rows, alignments, strict=True)
        if alignment.fit >= worst
    ]


def _at_releases(frames: WorldFrames, phonemes: tuple[str, ...], ends: np.ndarray) -> np.ndarray:
    """Ends l, m and n where the upper formants set in: the aligner lets them run on into the vowel."""
    rise = np.diff(frames.envelope_db[:, (BAND_HZ > 700) & (BAND_HZ < 4000)].mean(axis=1), prepend=0)
    ends = ends.copy()
    for index, (phoneme, following) in enumerate(pairwise(phonemes), 1):
        earliest = ends[index - 1] + 3
        latest = min(ends[index] + 2, ends[index + 1] - 4)
        if phoneme[3:] in ("l", "m", "n") and following in VOWELS and earliest < latest:
            ends[index] = earliest + np.argmax(rise[earliest:latest])
    return ends


def save_bank(path: Path, segments: list[SpeechSegment]) -> None:
    joined = WorldFrames.join([segment.frames for segment in segments])
    labels = [[segment.name, segment.phonemes, segment.ends.tolist()] for segment in segments]
    write_tensors(path, "bank", vars(joined), {"takes": labels})


def load_bank(path: Path) -> list[SpeechSegment]:
    arrays, content = read_tensors(path, "bank")
    joined = WorldFrames(**arrays)
    segments = []
    start = 0
    for name, phonemes, ends in content["takes"]:
        segments.append(SpeechSegment(name, joined[start : start + ends[-1]], tuple(phonemes), np.array(ends)))
        start += ends[-1]
    return segments
