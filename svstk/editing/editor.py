"""`svstk edit`: a recording and new lyrics to audio of the same length."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from svstk.audio.accompaniment import has_band
from svstk.audio.io import SAMPLE_RATE, read_channels, resample, sample_format
from svstk.audio.pitch import hz_to_midi
from svstk.errors import SvstkError
from svstk.inference.finding import find_model_for
from svstk.inference.frontend import LOWEST_SUNG_MIDDLE, Transpose
from svstk.inference.model_dir import read_model_info
from svstk.inference.singer import check_precision
from svstk.inference.song import Song
from svstk.registry import load
from svstk.score.notes import pitch_name
from svstk.text.hints import Dictionary
from svstk.text.lyrics_file import without_headings
from svstk.text.phonemes import LANGUAGES, language_of
from svstk.text.running import Lyric, read_lyrics
from svstk.transcription.recording import Recording

if TYPE_CHECKING:
    from svstk.editing.interface import LyricEditor
    from svstk.editing.plan import EditPlan
    from svstk.transcription.posteriors import Transcriber

_NEAR_SEC = 2.0  # around a change
_DEFAULT_MODEL = "small-v2"  # it borrows the recording's own frames, so new words are most like the old


class Editor:
    """A model folder, or a bundled base, ready to edit. The networks load once the input has been checked."""

    def __init__(self, model: str | Path | None = None, precision: str = "auto") -> None:
        check_precision(precision)
        self.folder = find_model_for(_DEFAULT_MODEL if model is None else model, "edit")
        self._precision = precision
        self._info = read_model_info(self.folder)

    @cached_property
    def _transcriber(self) -> "Transcriber":
        from svstk.transcription.posteriors import Transcriber

        return Transcriber(self.folder)

    @cached_property
    def _system(self) -> "LyricEditor":
        return load(self._info.system, "inference").LyricEditor(self.folder, self._precision)

    def edit(
        self,
        audio: Path,
        lyrics: str,
        *,
        old_lyrics: str | None = None,
        prompt: Path | None = None,
        prompt_lyrics: str | None = None,
        transpose: Transpose = 0,
        language: str | None = None,
        dictionary: Dictionary | None = None,
        seed: int = 0,
        force: bool = False,
    ) -> Song:
        """`prompt_lyrics` are those of the prompt, which is the recording itself unless another is given.

        With `force`, a recording is edited though it seems to have a band, or other words than `old_lyrics`.
        """
        syllables, remarks = read_lyrics(lyrics, "--lyrics", language, dictionary)
        old = None if old_lyrics is None else read_lyrics(old_lyrics, "--old-lyrics", language, dictionary)[0]
        if old is not None and transpose:
            raise SvstkError(
                "--transpose would move the new syllables away from the rest. Leave it or --old-lyrics out."
            )
        self._check_languages(syllables)
        recording = Recording.read(audio)
        channels, rate = read_channels(audio)
        if not force:
            _refuse_band(channels, rate, audio)
        voice = recording if prompt is None else Recording.read(prompt)
        remarks += dict.fromkeys(recording.remarks + voice.remarks)
        from svstk.editing.interface import EditRequest  # these import SciPy and torch
        from svstk.editing.loudness import follow_loudness
        from svstk.editing.plan import plan_edit
        from svstk.editing.splicing import replace_singing, splice

        if transpose == "octave":
            semitones = 12 * round((max(_median_pitch(voice), LOWEST_SUNG_MIDDLE) - _median_pitch(recording)) / 12)
        else:
            semitones = round(_median_pitch(voice) - _median_pitch(recording)) if transpose == "auto" else transpose
        self._check_range(recording, semitones)
        if old is None:
            plan = plan_edit(recording, self._transcriber.posteriors(recording), syllables, semitones)
        else:
            plan, spans = self._plan_changes(recording, old, syllables, remarks, force)
            for start_sec, end_sec in [] if force else spans:  # a band may play in a few bars only
                near = slice(max(round((start_sec - _NEAR_SEC) * rate), 0), round((end_sec + _NEAR_SEC) * rate))
                _refuse_band(channels[near], rate, audio)
        prompt_lyrics = prompt_lyrics or (old_lyrics if prompt is None else None)
        prompt_lyrics = prompt_lyrics and without_headings(prompt_lyrics)[0]
        sung = self._system.edit(EditRequest(plan, recording.moved(semitones), voice, prompt_lyrics, seed))
        samples = follow_loudness(_to_length(sung, len(recording.samples)), recording.samples)
        drawn = tuple(
            (n.onset_sec, n.end_sec, n.pitch_midi, (n.lyric if n.lyric.isascii() else "")) for n in plan.notes
        )
        edited = replace_singing(channels, rate, samples) if old is None else splice(channels, rate, samples, spans)
        return Song(edited.squeeze(), rate, semitones, tuple(remarks), drawn, _sample_format=sample_format(audio))

    def _plan_changes(
        self, recording: Recording, old: list[Lyric], new: list[Lyric], remarks: list[str], force: bool
    ) -> tuple["EditPlan", list[tuple[float, float]]]:
        from svstk.editing.changes import plan_changes
        from svstk.transcription.alignment import align
        from svstk.transcription.transcribe import DOUBTFUL_AGREEMENT

        posteriors = self._transcriber.posteriors(recording)
        alignment = align(posteriors, old, recording.source)
        if alignment.agreement < DOUBTFUL_AGREEMENT / 2 and not force:
            raise SvstkError(
                f"--old-lyrics do not sound like {recording.source}, so the change would be misplaced, and the "
                "old words heard. Give all that is sung, with repeats written out; or --force if they are right."
            )
        if alignment.agreement < DOUBTFUL_AGREEMENT:
            remarks.append(f"--old-lyrics hardly fit {recording.source}, so the change may be misplaced. Check them")
        local = plan_changes(recording, posteriors, alignment, old, new)
        listing = ", ".join(f"{start:.2f} to {end:.2f} s" for start, end in local.spans)
        remarks.append(f"sung anew: {listing}" if local.spans else "the lyrics sound the same, so nothing is changed")
        return local.plan, local.spans

    def _check_languages(self, lyrics: list[Lyric]) -> None:
        known = self._info.languages
        for lyric in lyrics:
            if (language := str(language_of(lyric.syllable.nucleus))) not in known:
                raise SvstkError(
                    f'--lyrics: "{lyric.word}" is {LANGUAGES[language]}, but the model sings only '
                    f"{' and '.join(LANGUAGES[name] for name in known)}. Change the lyric, or the --model."
                )

    def _check_range(self, recording: Recording, semitones: int) -> None:
        lowest = self._info.lowest_midi
        highest = self._info.highest_midi
        low, high = np.percentile(_sung_pitch(recording), [10, 90]) + semitones  # the ends are often slips
        if low < lowest - 1 or high > highest + 1:
            moved = f", moved by {semitones:+d}," if semitones else ""
            raise SvstkError(
                f"{recording.source}: the melody{moved} leaves the model's range, {pitch_name(lowest)} to "
                f"{pitch_name(highest)}. Move it {'up' if low < lowest - 1 else 'down'} with --transpose."
            )


def _refuse_band(channels: np.ndarray, rate: int, audio: Path) -> None:
    """Each channel is heard alone, as a wide band cancels in their sum."""
    if any(has_band(resample(np.ascontiguousarray(channel), rate, SAMPLE_RATE)) for channel in channels.T[:2]):
        raise SvstkError(
            f"{audio}: instruments, drums or a long echo seem to sound with the voice, and the new words would erase "
            "them. Edit the vocal track alone and mix it again; or give --force if this is one dry voice."
        )


def _sung_pitch(recording: Recording) -> np.ndarray:
    return hz_to_midi(recording.frames.f0_hz[recording.frames.f0_hz > 0])


def _median_pitch(recording: Recording) -> float:
    return float(np.median(_sung_pitch(recording)))


def _to_length(samples: np.ndarray, length: int) -> np.ndarray:
    """A note that the recording cuts off is faded, so that it does not click."""
    fade = np.minimum(np.arange(length, dtype=np.float32)[::-1] / (0.005 * SAMPLE_RATE), 1)
    return np.pad(samples[:length], (0, max(length - len(samples), 0))) * fade
