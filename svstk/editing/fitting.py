"""New syllables laid over heard notes, when there are more or fewer than were sung.

Each note starts some number of syllables: none holds the one before, and several share its length. Dynamic
programming picks the numbers that cost least.
"""

from collections.abc import Sequence

import numpy as np

from svstk.editing.notes import HeardNote
from svstk.errors import SvstkError
from svstk.systems.listener.hearing import Hearing
from svstk.text.phonemes import PHONEME_IDS
from svstk.text.running import Lyric
from svstk.tokenizers.interfaces import FRAME_RATE

_SHORTEST_SYLLABLE = 4  # frames
_EASY_SYLLABLE = 12.0  # shorter ones are hard to follow
_REST_FRAMES = 8
_SHARING_COST, _HOLDING_COST, _STARTING_COST = 1.5, 1.5, 1.0
_HOLD_AFTER_REST_COST, _WORD_ACROSS_REST_COST = 6.0, 2.0
_LINE_AT_REST_GAIN, _LINE_PER_PHRASE_GAIN = 3.0, 25.0  # the second where the lyrics have a line for each phrase
_SAME_SOUND_GAIN = 2.0
_DRIFT_COST, _DRIFT_REACH = 0.1, 4.0  # per syllable away from an even spread, up to so many


def fit_syllables(notes: Sequence[HeardNote], lyrics: Sequence[Lyric], sounds: Hearing, source: str) -> list[int]:
    """How many syllables start on each note."""
    lengths = np.array([note.end - note.start for note in notes])
    room = np.maximum(lengths // _SHORTEST_SYLLABLE, 1)
    if len(lyrics) > room.sum():
        raise SvstkError(
            f"{source}: its {lengths.sum() / FRAME_RATE:.1f} s of singing have room for {room.sum()} syllables, "
            f"but the lyrics have {len(lyrics)}. Cut words."
        )
    are_after_rest = [False, *(b.start - a.end >= _REST_FRAMES for a, b in zip(notes, notes[1:], strict=False))]
    has_line_per_phrase = sum(are_after_rest) == sum(lyric.ends_line for lyric in lyrics)
    line_gain = _LINE_PER_PHRASE_GAIN if has_line_per_phrase else _LINE_AT_REST_GAIN
    done = np.arange(len(lyrics) + 1)
    at_rest = np.zeros(len(done))  # by the syllables that are done: the cost of a rest just there
    at_rest[1:-1] = [
        _WORD_ACROSS_REST_COST * (not after.word) - line_gain * before.ends_line
        for before, after in zip(lyrics, lyrics[1:], strict=False)
    ]
    shares = np.cumsum([0.25 + note.new_syllable for note in notes])
    best, choices = np.where(done == 0, 0.0, np.inf), []
    for index, (note, is_after_rest) in enumerate(zip(notes, are_after_rest, strict=True)):
        options = np.full((min(room[index], len(lyrics)) + 1, len(done)), np.inf)
        if index:
            options[0] = best + _HOLDING_COST * note.new_syllable + _HOLD_AFTER_REST_COST * is_after_rest
        starting = (best + at_rest * is_after_rest)[:-1] + _STARTING_COST * (1 - note.new_syllable)
        starting -= _SAME_SOUND_GAIN * _likeness(note, lyrics, sounds)
        for count in range(1, len(options)):
            haste = count * max(np.log(_EASY_SYLLABLE * count / lengths[index]), 0) ** 2
            sharing = _SHARING_COST * (count - 1) + count * (count - 1) * _EASY_SYLLABLE / lengths[index]
            options[count, count:] = starting[: len(done) - count] + haste + sharing
        drift = np.abs(done - len(lyrics) * shares[index] / shares[-1])
        best = options.min(axis=0) + _DRIFT_COST * np.minimum(drift, _DRIFT_REACH)
        choices.append(options.argmin(axis=0))
    counts, left = [], len(lyrics)
    for choice in reversed(choices):
        counts.append(int(choice[left]))
        left -= counts[-1]
    return counts[::-1]


def _likeness(note: HeardNote, lyrics: Sequence[Lyric], sounds: Hearing) -> np.ndarray:
    """[syllables] from 0 to 1: whether the note was sung to that sound, so that unchanged words keep their notes."""

    def nearness(start: int, end: int) -> np.ndarray:
        scores = sounds.phonemes[start:end].mean(axis=0)
        return np.exp((scores - scores.max()) / 2)

    vowels = nearness(note.vowel_start, note.end)[[PHONEME_IDS[lyric.syllable.nucleus] for lyric in lyrics]]
    onsets = [PHONEME_IDS[lyric.syllable.phonemes[0]] for lyric in lyrics]
    return np.sqrt(vowels * nearness(note.start, max(note.vowel_start, note.start + 2))[onsets])
