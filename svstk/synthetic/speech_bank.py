"""One speaker's analysed recordings, with the time of every phoneme."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from svstk.audio.io import read_audio
from svstk.audio.world import WorldFrames, analyze
from svstk.common.storage import read_tensors, write_tensors
from svstk.corpora.records import Utterance
from svstk.dataset.frame_labels import frame_counts
from svstk.text.phonemes import SILENCE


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


def sung_segment(utterance: Utterance) -> SpeechSegment:
    """A labelled phrase of real singing."""
    frames = analyze(read_audio(Path(utterance.audio)))
    ends = np.cumsum(frame_counts([span.end_sec for span in utterance.phonemes], len(frames)))
    phonemes = (SILENCE, *(span.phoneme for span in utterance.phonemes), SILENCE)
    return SpeechSegment(utterance.id, frames, phonemes, np.concatenate([[0], ends, ends[-1:]]))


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
