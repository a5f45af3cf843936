"""Where to cut a song into parts that a network, or a codec, can take at once, and joining them again."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from svstk.audio.pitch import runs
from svstk.text.phonemes import PAUSES, PHONEME_IDS, PHONEMES, SILENCE, VOWELS, is_voiced
from svstk.tokenizers.interfaces import SAMPLES_PER_FRAME

CONTEXT_FRAMES = 20
_CODEC_FRAMES, _CODEC_CONTEXT_FRAMES = 1500, 5
_FADE_SAMPLES = 240
_MARGIN_FRAMES = 10  # of the silence on each side of a phrase
_CUT_COST = np.array([0 if p in PAUSES else 1 if not is_voiced(p) else 4 if p in VOWELS else 2 for p in PHONEMES])


@dataclass(frozen=True)
class Part:
    heard: slice  # the frames that are generated, with context on both sides
    kept: slice  # the frames that go into the song

    @property
    def kept_of_heard(self) -> slice:
        return slice(self.kept.start - self.heard.start, self.kept.stop - self.heard.start)


def plan_parts(aligned: np.ndarray, max_frames: int, context_frames: int) -> list[Part]:
    """Parts of at most `max_frames` that keep every sung frame once. Long silences belong to no part."""
    parts = []
    for start, end in _phrases(aligned[:, 0] != PHONEME_IDS[SILENCE]):
        cuts = [start]
        while end - max(cuts[-1] - context_frames, start) > max_frames:
            cuts.append(_best_cut(aligned, cuts[-1], end, max_frames - 2 * context_frames))
        for first, last in zip(cuts, [*cuts[1:], end], strict=True):
            heard = slice(max(first - context_frames, start), min(last + context_frames, end))
            parts.append(Part(heard, slice(first, last)))
    return parts


def _phrases(is_sung: np.ndarray) -> list[tuple[int, int]]:
    spread = np.convolve(is_sung, np.ones(2 * _MARGIN_FRAMES + 1))[_MARGIN_FRAMES:-_MARGIN_FRAMES]
    return runs(spread > 0)


def _best_cut(aligned: np.ndarray, start: int, end: int, longest: int) -> int:
    """A pause if there is one, else a voiceless consonant, a voiced one, a vowel's start; near an even share."""
    even = (end - start) / -(-(end - start) // longest)
    frames = np.arange(start + longest // 3, min(start + longest, end - longest // 4) + 1)
    cost = _CUT_COST[aligned[frames, 0]] - 0.5 * (aligned[frames, 3] == 0) + 2 * np.abs(frames - start - even) / longest
    return int(frames[np.argmin(cost)])


def join_parts(aligned: np.ndarray, decode: Callable[[slice], np.ndarray]) -> np.ndarray:
    """Audio of any length, from a codec that is given some frames at a time."""
    song = np.zeros(len(aligned) * SAMPLES_PER_FRAME, dtype=np.float32)
    for part in plan_parts(aligned, _CODEC_FRAMES, _CODEC_CONTEXT_FRAMES):
        samples = decode(part.heard)
        first, last = (frame * SAMPLES_PER_FRAME for frame in (part.kept_of_heard.start, part.kept_of_heard.stop))
        # Neighbours cross-fade over the same samples; at a phrase's edge the fade lies inside the part.
        fade_in, fade_out = max(first - _FADE_SAMPLES, 0), min(last, len(samples)) - _FADE_SAMPLES
        corners = [fade_in, fade_in + _FADE_SAMPLES, fade_out, fade_out + _FADE_SAMPLES]
        start = part.heard.start * SAMPLES_PER_FRAME
        song[start : start + len(samples)] += samples * np.interp(np.arange(len(samples)), corners, [0, 1, 1, 0])
    return song
