"""What an edit is to sing: the heard notes with the new syllables on them, and the pitch between the notes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import distance_transform_edt

from svstk.audio.pitch import fill_unvoiced, hz_to_midi, runs
from svstk.editing.ears import Heard
from svstk.editing.fitting import fit_syllables
from svstk.editing.notes import HeardNote, find_notes
from svstk.editing.recording import Recording
from svstk.errors import SvstkError
from svstk.score.notes import HOLD, Note
from svstk.synthesis.timing import Performance, time_phonemes
from svstk.text.running import Lyric
from svstk.text.words import SungWord
from svstk.tokenizers.interfaces import FRAME_RATE
from svstk.tokenizers.world import paired_pitch

_SLIP_SEMITONES, _LONGEST_SLIP = 7.0, 8  # a tracker's brief jump to another octave, in frames
_SHORTEST = 4  # frames of a vowel
_LONGEST_GLIDE = 12  # frames; across a longer gap the pitch is not interpolated


@dataclass(frozen=True)
class Plan:
    notes: list[Note]  # each from its vowel, as in a score
    performance: Performance
    words: list[SungWord]
    contour: np.ndarray  # [T] MIDI, in unvoiced frames too

    @property
    def num_frames(self) -> int:
        """A little more than the recording has, if it ends on a note."""
        return round(self.performance.phonemes[-1].end_sec * FRAME_RATE)


def sung_notes(heard: Heard, source: str) -> list[HeardNote]:
    if notes := find_notes(heard):
        return notes
    raise SvstkError(f"{source}: no notes are heard in it. Give one voice singing, without accompaniment.")


def plan_edit(recording: Recording, heard: Heard, lyrics: Sequence[Lyric], semitones: int) -> Plan:
    found = sung_notes(heard, recording.source)
    contour, is_sure = _contour(recording, found)
    for index, (note, following) in enumerate(zip(found, [*found[1:], None], strict=True)):
        pitched = np.flatnonzero(is_sure[note.vowel_start : note.end])
        if len(pitched) and (
            following is None or not _touch(note, following)
        ):  # a phrase often ends in creak or breath
            found[index] = replace(note, end=min(note.vowel_start + max(int(pitched[-1]) + 2, _SHORTEST), note.end))
    counts = fit_syllables(found, lyrics, heard.sounds, recording.source)
    # A held syllable has no consonant to wait for.
    starts = [
        note.vowel_start if count or not _touch(before, note) else (note.start + note.vowel_start) // 2
        for before, note, count in zip([None, *found], found, counts, strict=False)
    ]
    words: list[SungWord] = []
    notes, syllables, remaining = [], [], iter(lyrics)
    for index, (note, count) in enumerate(zip(found, counts, strict=True)):
        end = starts[index + 1] if index + 1 < len(found) and _touch(note, found[index + 1]) else note.end
        seconds = (end - starts[index]) / FRAME_RATE / max(count, 1)
        for place in range(max(count, 1)):
            lyric = next(remaining) if count else None
            text = lyric.word or HOLD if lyric else HOLD
            notes.append(Note(starts[index] / FRAME_RATE + place * seconds, seconds, note.pitch_midi + semitones, text))
            syllables.append([lyric.syllable] if lyric else [])
            if lyric and (lyric.word or not words):
                words.append(SungWord(lyric.word, (), notes[-1].onset_sec, 0.0))
            words[-1] = replace(words[-1], syllables=(*words[-1].syllables, *syllables[-1]), end_sec=notes[-1].end_sec)
    leads = {note.vowel_start / FRAME_RATE: (note.vowel_start - note.start) / FRAME_RATE for note in found}
    performance = time_phonemes(notes, syllables, holds_pitch=True, leads=leads)
    plan = Plan(notes, performance, words, contour + semitones)
    return replace(plan, contour=plan.contour[np.minimum(np.arange(plan.num_frames), len(recording) - 1)])


def _touch(before: HeardNote | None, note: HeardNote) -> bool:
    return before is not None and before.end == note.start


def _contour(recording: Recording, notes: Sequence[HeardNote]) -> tuple[np.ndarray, np.ndarray]:
    """The pitch of every frame, and which frames were sung at theirs."""
    pitch, written = paired_pitch(hz_to_midi(recording.frames.f0_hz)), np.zeros(len(recording))
    for note in notes:
        written[note.start : note.end] = note.pitch_midi
    is_sure = (pitch > 0) & (written > 0)
    for start, end in runs(is_sure & (np.abs(pitch - written) > _SLIP_SEMITONES)):
        around = pitch[max(start - 1, 0) : end + 1]
        is_sure[start:end] = end - start > _LONGEST_SLIP or np.abs(np.diff(around)).max(initial=0) < _SLIP_SEMITONES
    if not is_sure.any():
        return fill_unvoiced(written, written > 0), is_sure
    nearest, contour = pitch[distance_transform_edt(~is_sure, return_indices=True)[1][0]], fill_unvoiced(pitch, is_sure)
    for start, end in runs(~is_sure):
        if end - start > _LONGEST_GLIDE:
            contour[start:end] = nearest[start:end]
    return contour, is_sure
