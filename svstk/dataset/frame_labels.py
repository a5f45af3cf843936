"""Notes and phonemes laid over frames."""

from collections.abc import Sequence

import numpy as np

from svstk.corpora.records import NoteSpan, PhonemeSpan
from svstk.text.phonemes import PHONEME_IDS, SILENCE

REST = 0
NUM_PITCHES = 128
UNKNOWN_PITCH = NUM_PITCHES  # on prompt frames
# The columns of `aligned`, which has one row for each frame. The last two count frames.
PHONEME, PREVIOUS, NEXT, SINCE_START, UNTIL_END = range(5)
NUM_ALIGNED_COLUMNS = 5


def frame_counts(end_sec: Sequence[float], num_frames: int) -> np.ndarray:
    """Eq. 2: [N] frames of each span, from cumulative times so that no error builds up. They sum to `num_frames`."""
    ends = np.asarray(end_sec, dtype=np.float64)
    # The small term keeps an end that falls exactly on a frame from dropping to the one before.
    last_frames = np.floor(ends / ends[-1] * num_frames + 1e-6).astype(np.int64)
    return np.diff(last_frames, prepend=0)


def align_spans(spans: Sequence[PhonemeSpan], num_frames: int) -> np.ndarray:
    """Lays phoneme spans over frames, and returns the [T, 5] labels of `align_phonemes`."""
    ids = np.array([PHONEME_IDS[span.phoneme] for span in spans])
    return align_phonemes(ids, frame_counts([span.end_sec for span in spans], num_frames))


def align_notes(notes: Sequence[NoteSpan], num_frames: int) -> np.ndarray:
    """[T] the pitch tokens of Eq. 2."""
    return np.repeat([note.pitch_midi for note in notes], frame_counts([note.end_sec for note in notes], num_frames))


def align_phonemes(phoneme_ids: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """[T, 5] per frame: its phoneme, the one before, the one after, frames since its start and until its end.

    A row of zeros means "unknown". Silence is taken to lie beyond both ends.
    """
    padded = np.pad(phoneme_ids.astype(np.int64), 1, constant_values=PHONEME_IDS[SILENCE])
    index = np.repeat(np.arange(len(counts)), counts)
    until_end = np.cumsum(counts)[index] - 1 - np.arange(len(index))
    since_start = counts[index] - 1 - until_end
    return np.stack([padded[index + 1], padded[index], padded[index + 2], since_start, until_end], axis=1)
