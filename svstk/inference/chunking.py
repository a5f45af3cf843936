"""The one loop over a song: cut it into chunks, generate each, and decode the joined frames."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from svstk.audio.pitch import runs
from svstk.codecs.base import SAMPLES_PER_FRAME
from svstk.common.console import track
from svstk.common.threads import threaded_map
from svstk.dataset.frame_labels import PHONEME, SINCE_START, UNTIL_END
from svstk.text.phonemes import PAUSES, PHONEME_IDS, PHONEMES, SILENCE, VOWELS, is_voiced

CONTEXT_FRAMES = 20
_CODEC_FRAMES = 1500
_SHORT_FRAMES = 200
_CODEC_CONTEXT_FRAMES = 5
_FADE_SAMPLES = 240
_MARGIN_FRAMES = 10  # of the silence on each side of a phrase


@dataclass(frozen=True)
class Chunk:
    context: slice  # the frames that are generated: the output, and some on both sides of it
    output: slice  # the frames that go into the song

    @property
    def output_in_context(self) -> slice:
        return slice(self.output.start - self.context.start, self.output.stop - self.context.start)

    def seed(self, song_seed: int) -> int:
        return song_seed * 1_000_003 + self.output.start


def synthesize_song(
    aligned: np.ndarray,
    *,
    max_frames: int,
    context_frames: int,
    silence: np.ndarray,
    generate: Callable[[list[Chunk]], Iterable[tuple[Chunk, np.ndarray]]],
    decode: Callable[[np.ndarray, slice], np.ndarray],
) -> np.ndarray:
    """Returns [T * SAMPLES_PER_FRAME] samples. Chunks are joined before decoding, so the codec runs across the seams.

    Args:
        aligned: [T, 5] frame labels.
        silence: [W] the row of the frames that lie in no chunk.
        generate: Yields each chunk, in any order, with the [frames, W] rows of its context.
        decode: Turns [frames, W] rows into samples. It is also told which frames of the song they are.
    """
    chunks = plan_chunks(aligned, max_frames, context_frames)
    rows = np.tile(silence, (len(aligned), 1))
    generated = track(generate(chunks), "sing", len(chunks)) if len(chunks) > 1 else generate(chunks)
    for chunk, chunk_rows in generated:
        rows[chunk.output] = chunk_rows[chunk.output_in_context]
    return decode_in_chunks(aligned, lambda frames: decode(rows[frames], frames))


def plan_chunks(aligned: np.ndarray, max_frames: int, context_frames: int) -> list[Chunk]:
    """Cuts [T, 5] frame labels into chunks of at most `max_frames`.

    Each sung frame is output once; long silences are left out.
    """
    chunks = []
    for start, end in _phrases(aligned[:, PHONEME] != PHONEME_IDS[SILENCE]):
        cuts = [start]
        while end - max(cuts[-1] - context_frames, start) > max_frames:
            cuts.append(_best_cut(aligned, cuts[-1], end, max_frames - 2 * context_frames))
        for first, last in zip(cuts, [*cuts[1:], end], strict=True):
            context = slice(max(first - context_frames, start), min(last + context_frames, end))
            chunks.append(Chunk(context, slice(first, last)))
    return chunks


def decode_in_chunks(
    aligned: np.ndarray, decode: Callable[[slice], np.ndarray], *, in_threads: bool = False
) -> np.ndarray:
    """[T * SAMPLES_PER_FRAME] samples of any length, from a codec that is given some frames at a time.

    `in_threads` is for a codec in NumPy. It gets shorter chunks too, where a seam cannot be heard.
    """
    song = np.zeros(len(aligned) * SAMPLES_PER_FRAME, dtype=np.float32)
    chunks = plan_chunks(aligned, _CODEC_FRAMES, _CODEC_CONTEXT_FRAMES)
    if in_threads:
        chunks = [part for chunk in chunks for part in _split_where_unvoiced(aligned, chunk)]
    decoded = (threaded_map if in_threads else map)(decode, [chunk.context for chunk in chunks])
    for samples, chunk in zip(
        track(decoded, "decode", len(chunks)) if len(chunks) > 1 else decoded, chunks, strict=True
    ):
        first = chunk.output_in_context.start * SAMPLES_PER_FRAME
        last = chunk.output_in_context.stop * SAMPLES_PER_FRAME
        # Neighbours cross-fade over the same samples. At a phrase's edge the fade lies inside the chunk.
        fade_in = max(first - _FADE_SAMPLES, 0)
        fade_out = min(last, len(samples)) - _FADE_SAMPLES
        corners = [fade_in, fade_in + _FADE_SAMPLES, fade_out, fade_out + _FADE_SAMPLES]
        start = chunk.context.start * SAMPLES_PER_FRAME
        song[start : start + len(samples)] += samples * np.interp(np.arange(len(samples)), corners, [0, 1, 1, 0])
    return song


def _split_where_unvoiced(aligned: np.ndarray, chunk: Chunk) -> list[Chunk]:
    """Parts of about _SHORT_FRAMES, cut two frames into a pause or an unvoiced consonant that lasts for two more."""
    frames = np.arange(chunk.output.start, chunk.output.stop - _SHORT_FRAMES // 2)
    labels = aligned[frames]
    is_quiet = (_CUT_COSTS[labels[:, PHONEME]] <= 1) & (labels[:, SINCE_START] == 2) & (labels[:, UNTIL_END] >= 1)
    cuts = [chunk.output.start]
    for frame in frames[is_quiet].tolist():
        if frame - cuts[-1] >= _SHORT_FRAMES:
            cuts.append(frame)
    starts = [chunk.context.start, *(cut - _CODEC_CONTEXT_FRAMES for cut in cuts[1:])]
    stops = [*(cut + _CODEC_CONTEXT_FRAMES for cut in cuts[1:]), chunk.context.stop]
    ends = [*cuts[1:], chunk.output.stop]
    return [
        Chunk(slice(*context), slice(*output))
        for *context, output in zip(starts, stops, zip(cuts, ends, strict=True), strict=True)
    ]


def _phrases(is_sung: np.ndarray) -> list[tuple[int, int]]:
    """Start and end frames of the sung stretches, with a margin of silence."""
    nearby = np.convolve(is_sung, np.ones(2 * _MARGIN_FRAMES + 1))[_MARGIN_FRAMES:-_MARGIN_FRAMES]
    return runs(nearby > 0)


def _cut_cost(phoneme: str) -> int:
    """How audible a seam is inside the phoneme."""
    if phoneme in PAUSES:
        return 0
    if not is_voiced(phoneme):
        return 1
    return 4 if phoneme in VOWELS else 2


_CUT_COSTS = np.array([_cut_cost(phoneme) for phoneme in PHONEMES])


def _best_cut(aligned: np.ndarray, start: int, end: int, longest: int) -> int:
    """The frame to cut at: in a quiet phoneme, at a phoneme's start, and near to where chunks would be equally long."""
    even_length = (end - start) / -(-(end - start) // longest)
    frames = np.arange(start + longest // 3, min(start + longest, end - longest // 4) + 1)
    cost = _CUT_COSTS[aligned[frames, PHONEME]] - 0.5 * (aligned[frames, SINCE_START] == 0)
    cost += 2 * np.abs(frames - start - even_length) / longest
    return int(frames[np.argmin(cost)])
