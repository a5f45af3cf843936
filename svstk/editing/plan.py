"""What an edit is to sing: the detected notes with the new syllables on them, and the recording's pitch contour."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import distance_transform_edt

from svstk.audio.pitch import fill_unvoiced, hz_to_midi, runs
from svstk.codecs.base import FRAME_RATE
from svstk.codecs.world.tokenizer import paired_pitch
from svstk.editing.syllables import fit_syllables
from svstk.inference.durations import TimedLabels, time_phonemes
from svstk.score.notes import HOLD, Note
from svstk.text.running import Lyric
from svstk.text.words import SungWord
from svstk.transcription.notes import DetectedNote, find_notes
from svstk.transcription.posteriors import Posteriors
from svstk.transcription.recording import Recording

# A tracker's brief jump to another octave, in frames.
_SLIP_SEMITONES = 7.0
_LONGEST_SLIP = 8
_STRAY_SEMITONES = 3.0  # further from its note, a speck of pitch in a consonant is noise
# Frames of a vowel, of its wait for a pitch, and without one.
_SHORTEST = 4
_LONGEST_DELAY = 4
_SHORTEST_GAP = 3
_LONGEST_GLIDE = 12  # frames; across a longer gap the pitch is not interpolated


@dataclass(frozen=True)
class EditPlan:
    notes: list[Note]  # each from its vowel, as in a score
    labels: TimedLabels
    words: list[SungWord]
    contour: np.ndarray  # [T] MIDI, in unvoiced frames too

    @property
    def num_frames(self) -> int:
        """A little more than the recording has, if it ends on a note."""
        return self.labels.num_frames


def plan_edit(recording: Recording, posteriors: Posteriors, lyrics: Sequence[Lyric], semitones: int) -> EditPlan:
    found = find_notes(posteriors, recording.source)
    contour, is_sure = sung_contour(recording, found)
    found = [note for note in found if is_sure[note.start : note.end].any()] or found  # the others are breaths
    found = [
        note if _touch(note, following) else _ended_with_its_pitch(note, is_sure)
        for note, following in zip(found, [*found[1:], None], strict=True)
    ]
    counts = fit_syllables(found, lyrics, posteriors.sounds, recording.source)
    found = [_started_with_its_pitch(note, is_sure) for note in found]
    for index, (note, following) in enumerate(pairwise(found)):
        if _touch(note, following) and counts[index + 1]:
            found[index] = _ended_at_a_gap(note, following, is_sure)
    notes, sung = _with_lyrics(found, counts, lyrics)
    notes = [replace(note, pitch_midi=note.pitch_midi + semitones) for note in notes]
    leads = {note.vowel_start / FRAME_RATE: (note.vowel_start - note.start) / FRAME_RATE for note in found}
    labels = time_phonemes(notes, [[lyric.syllable] if lyric else [] for lyric in sung], holds_pitch=True, leads=leads)
    plan = EditPlan(notes, labels, sung_words(notes, sung), contour + semitones)
    return replace(plan, contour=plan.contour[np.minimum(np.arange(plan.num_frames), len(recording) - 1)])


def plan_from_labels(labels: TimedLabels, words: Sequence[SungWord], melody: Recording) -> EditPlan:
    """The plan that sings a labelled recording's words again, for scoring a system on a test set."""
    pitch = paired_pitch(hz_to_midi(melody.frames.f0_hz))
    frames = np.minimum(np.arange(labels.num_frames), len(pitch) - 1)
    return EditPlan([], labels, list(words), fill_unvoiced(pitch, pitch > 0)[frames])


def _touch(first: DetectedNote | None, second: DetectedNote | None) -> bool:
    return first is not None and second is not None and first.end == second.start


def _ended_with_its_pitch(note: DetectedNote, is_sure: np.ndarray) -> DetectedNote:
    """A phrase often ends in creak or breath, which a held vowel should not fill."""
    pitched = np.flatnonzero(is_sure[note.vowel_start : note.end])
    length = max(int(pitched[-1]) + 2, _SHORTEST) if len(pitched) else note.end
    return replace(note, end=min(note.vowel_start + length, note.end))


def _started_with_its_pitch(note: DetectedNote, is_sure: np.ndarray) -> DetectedNote:
    """Delays a vowel's start until it has a pitch. The recognizer can place it in the end of a consonant's hiss."""
    pitched = np.flatnonzero(is_sure[note.vowel_start : note.end - _SHORTEST + 1][: _LONGEST_DELAY + 1])
    return replace(note, vowel_start=note.vowel_start + int(pitched[0])) if len(pitched) else note


def _ended_at_a_gap(note: DetectedNote, following: DetectedNote, is_sure: np.ndarray) -> DetectedNote:
    """Where the old consonant broke off the tone for much longer than the new one needs, the break is kept."""
    gap = np.flatnonzero(~is_sure[following.start : following.vowel_start])
    return replace(note, end=note.end + int(gap[0]) + 1) if len(gap) >= _SHORTEST_GAP else note


def _with_lyrics(
    found: Sequence[DetectedNote], counts: Sequence[int], lyrics: Sequence[Lyric]
) -> tuple[list[Note], list[Lyric | None]]:
    """One note for each syllable, and one for each hold, which has None."""
    # A held syllable has no consonant to wait for, so its pitch changes halfway through the old one.
    starts = [
        (note.start + note.vowel_start) // 2 if not count and _touch(before, note) else note.vowel_start
        for before, note, count in zip([None, *found], found, counts, strict=False)
    ]
    notes: list[Note] = []
    sung: list[Lyric | None] = []
    remaining = iter(lyrics)
    for index, (note, following) in enumerate(zip(found, [*found[1:], None], strict=True)):
        shares = max(counts[index], 1)
        seconds = ((starts[index + 1] if _touch(note, following) else note.end) - starts[index]) / FRAME_RATE / shares
        for place in range(shares):
            lyric = next(remaining) if counts[index] else None
            text = lyric.word if lyric and lyric.word else HOLD
            notes.append(Note(starts[index] / FRAME_RATE + place * seconds, seconds, note.pitch_midi, text))
            sung.append(lyric)
    return notes, sung


def sung_words(notes: Sequence[Note], sung: Sequence[Lyric | None]) -> list[SungWord]:
    words: list[SungWord] = []
    for note, lyric in zip(notes, sung, strict=True):
        if note.lyric != HOLD or not words:
            words.append(SungWord(note.lyric, (), note.onset_sec, note.end_sec))
        syllables = (*words[-1].syllables, lyric.syllable) if lyric else words[-1].syllables
        words[-1] = replace(words[-1], syllables=syllables, end_sec=note.end_sec)
    return words


def sung_contour(recording: Recording, notes: Sequence[DetectedNote]) -> tuple[np.ndarray, np.ndarray]:
    """The pitch of every frame, and which frames were sung at theirs."""
    pitch = paired_pitch(hz_to_midi(recording.frames.f0_hz))
    written = np.zeros(len(recording))
    for note in notes:
        written[note.start : note.end] = note.pitch_midi
    is_sure = (pitch > 0) & (written > 0)
    for start, end in runs(is_sure & (np.abs(pitch - written) > _SLIP_SEMITONES)):
        around = pitch[max(start - 1, 0) : end + 1]
        is_sure[start:end] = end - start > _LONGEST_SLIP or np.abs(np.diff(around)).max(initial=0) < _SLIP_SEMITONES
    is_sure &= ~_is_between_readings(recording.frames.f0_hz)
    for start, end in runs(is_sure):
        if end - start < _SHORTEST and np.abs(pitch[start:end] - written[start:end]).min() > _STRAY_SEMITONES:
            is_sure[start:end] = False
    if not is_sure.any():
        return fill_unvoiced(written, written > 0), is_sure
    nearest = pitch[distance_transform_edt(~is_sure, return_indices=True)[1][0]]
    contour = fill_unvoiced(pitch, is_sure)
    for start, end in runs(~is_sure):
        if end - start > _LONGEST_GLIDE:
            contour[start:end] = nearest[start:end]
    return contour, is_sure


def _is_between_readings(f0_hz: np.ndarray) -> np.ndarray:
    """[T] whether the tracker jumps within a frame, whose mean pitch was then never sung."""
    pairs = hz_to_midi(f0_hz).reshape(-1, 2)
    return (pairs > 0).all(axis=1) & (np.ptp(pairs, axis=1) > _SLIP_SEMITONES)
