"""A recording to a voice prompt: its clearest stretch, as tokens and a timbre."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from svstk.audio.cleaning import cleaned
from svstk.audio.io import SAMPLE_RATE, read_audio
from svstk.audio.pitch import hz_to_midi, midi_to_hz, track_pitch
from svstk.audio.world import FineFrames, analyze_finely, filled_above, top_band
from svstk.codecs.base import FRAME_RATE, SAMPLES_PER_FRAME, AnalysedClip, Clip, Timbre, Tokenizers
from svstk.codecs.transcript import Transcript
from svstk.codecs.world.averaging import averaged_voice
from svstk.codecs.world.timbre import likely_tract, resized, warp_matrix
from svstk.common.storage import read_tensors, write_tensors
from svstk.corpora.records import Utterance
from svstk.errors import SvstkError
from svstk.text.words import Word, read_words, with_tones

LONGEST_WITH_LYRICS_SEC = 20  # of the 30 s that MaskGCT takes for prompt and phrase together
_LONGEST_PROMPT_SEC = 600.0
_TIMBRE_SEC = 15
_MARGIN_FRAMES = 10
_LONE_FRAME_STEP = 10
_CLEAR_SHARE = 0.25  # of the best frame's quality
_MIN_VOICED_SEC = 0.3
_SILENT_PEAK = 1e-3
_TIMBRE = "timbre."
_EXEMPLARS = "exemplars."


@dataclass(frozen=True)
class VoicePrompt:
    semantic: np.ndarray  # [P]
    codes: np.ndarray  # [P, K]
    frame_quality: np.ndarray  # [P] how well each frame shows the voice
    timbre: Timbre
    median_midi: float
    phones: np.ndarray | None = None  # of its lyrics, for a base that needs them
    remarks: tuple[str, ...] = ()  # for the user; not stored
    exemplars: FineFrames | None = None  # its own frames, for a model with `decode.prompt_detail`
    is_shareable: bool = False  # it is a published voice, or no stretch of a recording can be rebuilt from it

    def best_tokens(self, num_frames: int) -> tuple[np.ndarray, np.ndarray, Transcript | None]:
        """[P] semantic and [P, K] acoustic tokens of the clearest frames. A prompt with lyrics stays whole."""
        if self.phones is not None:
            return self.semantic, self.codes, Transcript.throughout(self.phones, len(self.semantic))
        best = best_window(self.frame_quality, num_frames)
        return self.semantic[best], self.codes[best], None

    def spread_tokens(self, num_frames: int) -> tuple[np.ndarray, np.ndarray, None]:
        """The same of clear, voiced frames from all over the prompt, which show more of its vowels."""
        quality = self.frame_quality * (self.codes[:, 0] > 0)
        clear = np.flatnonzero(quality >= _CLEAR_SHARE * quality.max())
        places = clear[np.linspace(0, len(clear) - 1, min(num_frames, len(clear))).astype(int)]
        return self.semantic[places], self.codes[places], None

    def suited_to(self, median_midi: float) -> "VoicePrompt":
        """A `world` voice, with the vocal tract of a singer whose notes lie around this pitch."""
        wanted_hz, own_hz = midi_to_hz(np.array([median_midi, self.median_midi]))
        warp = round(likely_tract(wanted_hz) / likely_tract(own_hz), 2)
        own = self.exemplars
        moved = own and FineFrames(
            own.f0_hz * wanted_hz / own_hz, own.envelope_db @ warp_matrix(warp), own.aperiodicity_db
        )
        return replace(self, timbre=resized(self.timbre, warp), median_midi=median_midi, exemplars=moved)

    def without_recording(self) -> "VoicePrompt | None":
        """The voice as a few of its token frames, held and in no order of time, and averages of its finer ones.

        None for a base that needs a prompt's words, and so a whole stretch of singing.
        """
        if self.phones is not None:
            return None
        if self.is_shareable:
            return self
        lone = np.arange(0, len(self.semantic), _LONE_FRAME_STEP)
        lone = lone[self.frame_quality[lone] >= np.median(self.frame_quality[lone])]
        held = np.repeat(lone[np.lexsort((self.codes[lone, 0], self.semantic[lone]))], _LONE_FRAME_STEP)
        exemplars = None if self.exemplars is None else averaged_voice(self.exemplars)
        tokens = self.semantic[held], self.codes[held], np.ones(len(held), dtype=np.float32)
        return VoicePrompt(*tokens, self.timbre, self.median_midi, exemplars=exemplars, is_shareable=True)

    def save(self, path: Path) -> None:
        arrays = {"semantic": self.semantic, "codes": self.codes, "merit": self.frame_quality}
        arrays |= {_TIMBRE + k: v for k, v in self.timbre.items()}
        arrays |= {} if self.phones is None else {"phones": self.phones}
        if self.exemplars is not None:
            arrays |= {_EXEMPLARS + name: array.astype(np.float16) for name, array in vars(self.exemplars).items()}
        write_tensors(path, "voice", arrays, {"median_midi": self.median_midi, "is_shareable": self.is_shareable})

    @staticmethod
    def load(path: Path) -> "VoicePrompt":
        arrays, content = read_tensors(path, "voice")

        def under(prefix: str) -> dict[str, np.ndarray]:
            return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}

        frames = {name: array.astype(np.float32) for name, array in under(_EXEMPLARS).items()}
        tokens = (arrays["semantic"], arrays["codes"], arrays["merit"])
        exemplars = FineFrames(**frames) if frames else None
        voice = VoicePrompt(*tokens, under(_TIMBRE), content["median_midi"], arrays.get("phones"), exemplars=exemplars)
        return replace(voice, is_shareable=content.get("is_shareable") is True)


def read_prompt(path: Path) -> np.ndarray:
    """[S] cleaned samples of the file's first ten minutes."""
    return cleaned(read_audio(path, duration_sec=_LONGEST_PROMPT_SEC))


def encode_prompt(
    samples: np.ndarray, tokenizers: Tokenizers, source: str, words: Sequence[Word] = (), *, detailed: bool = False
) -> VoicePrompt:
    """Encodes the clearest 15 seconds of [S] samples.

    For a base that needs the prompt's `words`, it encodes all of them. A `detailed` prompt keeps its own frames, and
    has the top of its band filled in if the file lacks it.
    """
    frame_quality = _frame_quality(samples, source)
    window = best_window(frame_quality, _TIMBRE_SEC * FRAME_RATE)
    phones = None
    if tokenizers.text is not None:
        window = _sounding_window(samples)
        phones = np.concatenate(tokenizers.text.encode(words))
        if window.stop - window.start > LONGEST_WITH_LYRICS_SEC * FRAME_RATE:
            raise SvstkError(
                f"{source}: the prompt lasts {(window.stop - window.start) / FRAME_RATE:.0f} s, but this model takes "
                f"{LONGEST_WITH_LYRICS_SEC} s at most. Cut it, and give the lyrics of what is left."
            )
    clip = _voiced_clip(samples, window, source)
    f0_hz = clip.frames.f0_hz
    exemplars = None
    if detailed:
        band = top_band(clip.frames)
        exemplars = filled_above(analyze_finely(clip.samples, clip.frames), band)
        clip = AnalysedClip(filled_above(clip.frames, band), exemplars.every_second())
    timbre = tokenizers.acoustic.timbre([clip])
    semantic, codes = tokenizers.encode(clip, timbre)
    median_midi = float(np.median(hz_to_midi(f0_hz[f0_hz > 0])))
    quality = frame_quality[window][: len(semantic)].astype(np.float32)
    return VoicePrompt(semantic, codes, quality, timbre, median_midi, phones, exemplars=exemplars)


def clearest_clip(samples: np.ndarray, source: str) -> Clip:
    """The clearest 15 seconds of [S] samples."""
    return _voiced_clip(samples, best_window(_frame_quality(samples, source), _TIMBRE_SEC * FRAME_RATE), source)


def _voiced_clip(samples: np.ndarray, window: slice, source: str) -> Clip:
    clip = Clip(samples[window.start * SAMPLES_PER_FRAME : window.stop * SAMPLES_PER_FRAME])
    voiced_sec = np.mean(clip.frames.f0_hz > 0) * len(clip.samples) / SAMPLE_RATE
    if voiced_sec < _MIN_VOICED_SEC:
        raise SvstkError(
            f"{source}: the prompt holds only {voiced_sec:.2f} s of voice. "
            "Give a few seconds of one person singing or speaking."
        )
    return clip


def encode_corpus_prompt(prompt: Utterance, tokenizers: Tokenizers, *, detailed: bool = False) -> VoicePrompt:
    words: list[Word] = []
    if tokenizers.text is not None:
        words = with_tones(prompt.sung_words()) or read_words(prompt.text, f"the lyrics of the prompt {prompt.id}")
    return encode_prompt(read_audio(Path(prompt.audio)), tokenizers, prompt.audio, words, detailed=detailed)


def _sounding_window(samples: np.ndarray) -> slice:
    loud = np.flatnonzero(np.abs(samples) > 0.02 * np.abs(samples).max()) // SAMPLES_PER_FRAME
    return slice(
        max(int(loud[0]) - _MARGIN_FRAMES, 0), min(int(loud[-1]) + _MARGIN_FRAMES, len(samples) // SAMPLES_PER_FRAME)
    )


def _frame_quality(samples: np.ndarray, source: str) -> np.ndarray:
    """[T] for each token frame: 1 for clear voice, less for quiet or clipped voice, 0 for none."""
    if np.abs(samples).max() < _SILENT_PEAK:
        raise SvstkError(f"{source}: the prompt is silent. Give a few seconds of one person singing or speaking.")
    frames = np.pad(np.abs(samples), (0, -len(samples) % SAMPLES_PER_FRAME)).reshape(-1, SAMPLES_PER_FRAME)
    peaks = frames.max(axis=1)
    is_clipped = np.count_nonzero(frames > 0.995 * peaks.max(), axis=1) > 3
    clarity = np.minimum(peaks / (0.25 * np.percentile(peaks, 99) + 1e-9), 1.0)
    return (track_pitch(samples)[::2] > 0) * clarity * np.where(is_clipped, 0.3, 1.0)


def best_window(frame_quality: np.ndarray, length: int) -> slice:
    """The `length` frames with the highest sum of [T] quality."""
    if len(frame_quality) <= length:
        return slice(0, len(frame_quality))
    totals = np.cumsum(np.pad(frame_quality, (1, 0)))
    start = int(np.argmax(totals[length:] - totals[:-length]))
    return slice(start, start + length)
