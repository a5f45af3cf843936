"""One speaker's analysed recordings, with the time of every phoneme."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from svstk.audio.io import read_audio
from svstk.audio.world import WorldFrames, analyze
from svstk.corpora.records import Utterance
from svstk.storage import read_tensors, write_tensors
from svstk.text.phonemes import SILENCE
from svstk.tokenizers.alignment import frame_counts


@dataclass(frozen=True)
class Take:
    """One recording. It opens and closes with a silence."""

    name: str
    frames: WorldFrames
    phonemes: tuple[str, ...]
    ends: np.ndarray  # [P] in frames

    @property
    def starts(self) -> np.ndarray:
        return np.append(0, self.ends[:-1])


def sung_take(utterance: Utterance) -> Take:
    """A labelled phrase of real singing."""
    frames = analyze(read_audio(Path(utterance.audio)))
    ends = np.cumsum(frame_counts([span.end_sec for span in utterance.phonemes], len(frames)))
    phonemes = (SILENCE, *(span.phoneme for span in utterance.phonemes), SILENCE)
    return Take(utterance.id, frames, phonemes, np.concatenate([[0], ends, ends[-1:]]))


def save_bank(path: Path, takes: list[Take]) -> None:
    joined = WorldFrames.join([take.frames for take in takes])
    labels = [[take.name, take.phonemes, take.ends.tolist()] for take in takes]
    write_tensors(path, "bank", vars(joined), {"takes": labels})


def load_bank(path: Path) -> list[Take]:
    arrays, content = read_tensors(path, "bank")
    joined, takes, start = WorldFrames(**arrays), [], 0
    for name, phonemes, ends in content["takes"]:
        takes.append(Take(name, joined[start : start + ends[-1]], tuple(phonemes), np.array(ends)))
        start += ends[-1]
    return takes
