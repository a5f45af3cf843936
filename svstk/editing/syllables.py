"""Lays new syllables over detected notes, also when there are more or fewer than were sung.

Any number of syllables may start on a note. With none it holds the syllable before, and several share its length.
Dynamic programming picks the cheapest numbers.
"""

from collections.abc import Sequence

import numpy as np

from svstk.codecs.base import FRAME_RATE
from svstk.errors import SvstkError
from svstk.text.phonemes import PHONEME_IDS
from svstk.text.running import Lyric
from svstk.transcription.notes import DetectedNote
from svstk.transcription.recognizer import PhonemePosteriors

_SHORTEST_SYLLABLE = 4  # frames
_EASY_SYLLABLE = 12.0  # shorter ones are hard to follow
_REST_FRAMES = 8
_SHARING_COST = 1.5
_HOLDING_COST = 1.5
_STARTING_COST = 1.0
_HOLD_AFTER_REST_COST = 6.0
_WORD_ACROSS_REST_COST = 2.0
_LINE_GAINS = (_REST_FRAMES, 20, 40), (3.0, 12.0, 30.0)  # for a line that ends at a rest of so many frames
_SAME_SOUND_GAIN = 2.0
# Per syllable away from an even spread, up to so many.
_DRIFT_COST = 0.1
_DRIFT_REACH = 4.0


def fit_syllables(
    notes: Sequence[DetectedNote], lyrics: Sequence[Lyric], sounds: PhonemePosteriors, source: str
) -> list[int]:
    """How many syllables start on each note."""
    lengths = np.array([note.end - note.start for note in notes])
    room = np.maximum(lengths // _SHORTEST_SYLLABLE, 1)
    if len(lyrics) > room.sum():
        raise SvstkError(
            f"{source}: its {lengths.sum() / FRAME_RATE:.1f} s of singing have room for {room.sum()} syllables, "
            f"but the lyrics have {len(lyrics)}. Cut words."
        )
    rests = np.array([0, *(later.start - note.end for note, later in zip(notes, notes[1:], strict=False))])
    # By the syllables that are done: whether a line, or only a part of a word, has just ended.
    ends_line = np.array([False, *(lyric.ends_line for lyric in lyrics[:-1])])
    splits_word = np.array([False, *(not lyric.word for lyric in lyrics[1:])])
    is_rest = rests >= _REST_FRAMES
    line_gains = np.interp(rests, *_LINE_GAINS)
    if is_rest.sum() == ends_line.sum():  # a line for each phrase
        line_gains[:] = max(_LINE_GAINS[1])
    done = np.arange(len(lyrics) + 1)
    shares = np.cumsum([0.25 + note.new_syllable for note in notes])
    best = np.where(done == 0, 0.0, np.inf)
    choices = []
    for index, (note, is_after_rest) in enumerate(zip(notes, is_rest, strict=True)):
        options = np.full((min(room[index], len(lyrics)) + 1, len(done)), np.inf)
        if index:
            options[0] = best + _HOLDING_COST * note.new_syllable + _HOLD_AFTER_REST_COST * is_after_rest
        starting = best[:-1] + _STARTING_COST * (1 - note.new_syllable)
        starting += is_after_rest * (_WORD_ACROSS_REST_COST * splits_word - line_gains[index] * ends_line)
        starting -= _SAME_SOUND_GAIN * _likeness(note, lyrics, sounds)
        for count in range(1, len(options)):
            haste = count * max(np.log(_EASY_SYLLABLE * count / lengths[index]), 0) ** 2
            sharing = _SHARING_COST * (count - 1) + count * (count - 1) * _EASY_SYLLABLE / lengths[index]
            options[count, count:] = starting[: len(done) - count] + haste + sharing
        drift = np.abs(done - len(lyrics) * shares[index] / shares[-1])
        best = options.min(axis=0) + _DRIFT_COST * np.minimum(drift, _DRIFT_REACH)
        choices.append(options.argmin(axis=0))
    counts = []
    left = len(lyrics)
    for choice in reversed(choices):
        counts.append(int(choice[left]))
        left -= counts[-1]
    return counts[::-1]


def _likeness(note: DetectedNote, lyrics: Sequence[Lyric], sounds: PhonemePosteriors) -> np.ndarray:
    """[syllables] from 0 to 1: how much the note sounds like each. It keeps unchanged words on their notes."""

    def nearness(start: int, end: int) -> np.ndarray:
        scores = sounds.phonemes[start:end].mean(axis=0)
        return np.exp((scores - scores.max()) / 2)

    vowels = nearness(note.vowel_start, note.end)[[PHONEME_IDS[lyric.syllable.nucleus] for lyric in lyrics]]
    onsets = [PHONEME_IDS[lyric.syllable.phonemes[0]] for lyric in lyrics]
    return np.sqrt(vowels * nearness(note.start, max(note.vowel_start, note.start + 2))[onsets])
