"""Blurred boundaries (paper, 3.2): the frames around each change of phoneme or note lose their labels."""

import numpy as np

from svstk.dataset.frame_labels import PHONEME, SINCE_START, UNTIL_END
from svstk.dataset.phrase import Phrase, places_in_runs
from svstk.nn.score_encoder import Row, score_row
from svstk.text.phonemes import IPA, PHONEMES, language_of

_LANGUAGE = np.array([[None, "zh", "ja", "en", IPA].index(language_of(name)) for name in PHONEMES])


def labelled_frames(starts: np.ndarray, length: int, blurred: int, rng: np.random.Generator | None) -> np.ndarray:
    """[T] which frames keep their labels.

    `blurred` frames lie across each boundary, and take at most a third of a side.
    """
    reach = np.diff(starts, append=length) // 3
    before = np.full(len(starts) - 1, blurred // 2) if rng is None else rng.integers(blurred + 1, size=len(starts) - 1)
    changes = np.zeros(length + 1, dtype=np.int64)
    np.add.at(changes, starts[1:] - np.minimum(before, reach[:-1]), 1)
    np.add.at(changes, starts[1:] + np.minimum(blurred - before, reach[1:]), -1)
    return np.cumsum(changes[:-1]) == 0


def blurred_row(phrase: Phrase, blurred: int, rng: np.random.Generator | None = None) -> Row:
    """The keys of `score_row` with blurred labels, and `language` [T].

    A frame's place in its phoneme counts from the blurred edges, since it would otherwise reveal the sharp ones.
    """
    is_start = np.append(True, phrase.aligned[1:, SINCE_START] == 0)
    has_phoneme = labelled_frames(np.flatnonzero(is_start), len(phrase), blurred, rng)
    has_note = labelled_frames(np.flatnonzero(np.diff(phrase.pitch, prepend=-1)), len(phrase), blurred, rng)
    phoneme = np.cumsum(is_start)
    since, until = places_in_runs(phoneme * has_phoneme)
    since[phoneme == 1] += phrase.aligned[0, SINCE_START]
    until[phoneme == phoneme[-1]] += phrase.aligned[-1, UNTIL_END]
    language = _LANGUAGE[phrase.aligned[:, PHONEME]]
    sung = np.maximum.accumulate(np.arange(len(phrase)) * (language > 0))
    return score_row(phrase) | {
        "aligned": np.column_stack([phrase.aligned[:, :3], since, until]) * has_phoneme[:, None],
        "melody": phrase.melody(has_note),
        "has_note": (phrase.pitch > 0) & has_note,
        "language": language[np.maximum(sung, np.argmax(language > 0))],  # a pause has its neighbour's
    }
