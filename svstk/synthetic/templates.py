"""The typical form of a phoneme between two neighbours: the mean of its best-matching spoken instances.

One instance carries its speaker's slips and the room's noise. The mean is clean, and it is the same every time, which
lets small networks learn it exactly.
"""

from collections import defaultdict
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from svstk.audio.world import BAND_HZ, level_db
from svstk.synthetic.speech_bank import SpeechSegment
from svstk.text.phonemes import ALIASES, SILENCE, SOUNDS, VOWELS, is_sonorant, is_voiced, language_of

LEVEL = 0
VOICING = 1
APERIODICITY = slice(2, 5)
SHAPE = slice(5, None)
_NUM_INSTANCES = 30
_FADED_DB = 15.0
_LONGEST_SONORANT = 9
_STOPS = ("p", "t", "k")
# Which part of a spoken vowel is held, by whether it opens with a glide and whether it closes on another sound.
_HELD = {
    (False, False): (0.3, 0.65),
    (True, False): (0.48, 0.72),
    (False, True): (0.2, 0.36),
    (True, True): (0.35, 0.5),
}
_PLACES = {
    sound: place
    for place, sounds in enumerate(("p b m f v w", "t d n l s z th dh", "x y i ü", "sh r", "k g ng"))
    for sound in sounds.split()
}
_HIGH_BANDS = BAND_HZ > 1500


@dataclass(frozen=True)
class Template:
    rows: np.ndarray  # [T, columns]: level against the vowel's, voicing, aperiodicity and spectral shape
    held_from: float = 0.0  # frames; a vowel is stretched between these two
    held_to: float = 0.0


@dataclass(frozen=True)
class _Instance:
    rows: np.ndarray
    before: str
    after: str
    flaw: float


def has_closure(phoneme: str) -> bool:
    """Templates of these start at the burst."""
    return SOUNDS[phoneme][0] in _STOPS


class Templates:
    def __init__(self, segments: Sequence[SpeechSegment]) -> None:
        """The segments' envelopes must already be in the neutral voice."""
        self.instances: dict[str, list[_Instance]] = defaultdict(list)
        self._made: dict[tuple[str, str, str], Template] = {}
        self._rng: np.random.Generator | None = None
        for segment in segments:
            rows = _rows(segment)
            for index in range(1, len(segment.phonemes) - 1):
                if segment.phonemes[index] != SILENCE and segment.ends[index] - segment.starts[index] >= 2:
                    name = segment.phonemes[index]
                    self.instances[ALIASES.get(name, name)].append(_instance(segment, rows, index))

    def borrow(self, phoneme: str, lender: "Templates", source: str) -> None:
        """Takes the instances of another language's phoneme for one that these recordings lack."""
        self.instances[phoneme] = lender.instances[source]

    def shape_of(self, vowel: str, progress: float = 0.5) -> np.ndarray:
        """[NUM_BANDS] the vowel's mean spectral shape, this far through it."""
        return np.mean(
            [instance.rows[int(len(instance.rows) * progress), SHAPE] for instance in self.instances[vowel]], axis=0
        )

    def move_vowel(self, vowel: str, shape_db: np.ndarray) -> None:
        """Gives the vowel another [NUM_BANDS] mean shape, and keeps its transitions."""
        change = shape_db - self.shape_of(vowel)
        for instance in self.instances[vowel]:
            instance.rows[:, SHAPE] += np.interp(np.arange(len(instance.rows)), [0, 5], [0.4, 1.0])[:, None] * change

    def drawn(self, rng: np.random.Generator) -> "Templates":
        """The same templates, each now the mean of one or two instances drawn anew."""
        twin = copy(self)
        twin._rng = rng
        return twin

    def between(self, before: str, phoneme: str, after: str) -> Template:
        key = (ALIASES.get(before, before), ALIASES.get(phoneme, phoneme), ALIASES.get(after, after))
        if self._rng is not None:
            best = self._best(*key)
            odds = np.array([weight for _, weight in best])
            picks = self._rng.choice(len(best), self._rng.integers(1, 3), p=odds / odds.sum())
            return _mean(phoneme, [best[pick] for pick in picks])
        if key not in self._made:
            self._made[key] = _mean(phoneme, self._best(*key))
        return self._made[key]

    def _best(self, before: str, phoneme: str, after: str) -> list[tuple[_Instance, float]]:
        is_vowel = phoneme in VOWELS
        # A consonant is coloured by the vowel after it. A Mandarin final owes little to the next syllable.
        weights = (1.0, 0.3 if language_of(phoneme) == "zh" else 0.8) if is_vowel else (0.4, 1.0)
        candidates = self.instances[phoneme]
        left = {name: _mismatch(before, ALIASES.get(name, name), side=2) for name in {c.before for c in candidates}}
        right = {name: _mismatch(after, ALIASES.get(name, name), side=0) for name in {c.after for c in candidates}}
        costs = np.array([weights[0] * left[c.before] + weights[1] * right[c.after] + c.flaw for c in candidates])
        best = np.argsort(costs, kind="stable")[:_NUM_INSTANCES]
        return [(candidates[index], float(np.exp(-1.5 * (costs[index] - costs[best[0]])))) for index in best]


def _mismatch(wanted: str, found: str, side: int) -> float:
    """How unlike two neighbours are, on the side that touches the phoneme."""
    if wanted == found:
        return 0.0
    if (wanted in VOWELS) != (found in VOWELS) or SILENCE in (wanted, found):
        return 2.0
    place = 1 if wanted not in VOWELS else side
    sounds = [SOUNDS[name][0 if SOUNDS[name][place] == "h" else place] for name in (wanted, found)]
    other_place = _PLACES.get(sounds[0], sounds[0]) != _PLACES.get(sounds[1], sounds[1])
    return 0.3 + 0.2 * (sounds[0] != sounds[1]) + 0.8 * other_place + 0.4 * (is_sonorant(wanted) != is_sonorant(found))


def _rows(segment: SpeechSegment) -> np.ndarray:
    frames = segment.frames
    levels = level_db(segment.frames.envelope_db)
    shape = frames.envelope_db - levels[:, None]
    return np.column_stack([levels, frames.f0_hz > 0, frames.aperiodicity_db, shape]).astype(np.float32)


def _instance(segment: SpeechSegment, rows: np.ndarray, index: int) -> _Instance:
    phoneme = segment.phonemes[index]
    frames = rows[segment.starts[index] : segment.ends[index]].copy()
    vowels = [n for n, name in enumerate(segment.phonemes) if name in VOWELS and segment.ends[n] > segment.starts[n]]
    nearest = min(vowels, key=lambda n: abs(n - index - 0.1))
    frames[:, LEVEL] -= np.percentile(rows[segment.starts[nearest] : segment.ends[nearest], LEVEL], 80)
    flaw = 0.0
    if phoneme in VOWELS:
        first, last = np.flatnonzero(frames[:, LEVEL] > -_FADED_DB)[[0, -1]]
        frames = frames[first : last + 1]
        flaw = 3 * (1 - frames[:, VOICING].mean()) + max(0.0, np.log(14 / len(frames)))  # creaky, or swallowed
        if frames[:, VOICING].sum() > 3:
            frames = frames[frames[:, VOICING] > 0]
    elif is_sonorant(phoneme):
        frames = frames[-_LONGEST_SONORANT:]
        flaw = 1 - frames[:, VOICING].mean()
    elif has_closure(phoneme):
        frames = from_burst(frames)
    if not is_voiced(phoneme):
        frames[:, VOICING] = 0
    return _Instance(frames, segment.phonemes[index - 1], segment.phonemes[index + 1], float(flaw))


def from_burst(rows: np.ndarray) -> np.ndarray:
    """A stop's [T, columns] rows without its closure."""
    hiss = (rows[:, SHAPE][:, _HIGH_BANDS].mean(axis=1) + rows[:, LEVEL])[: max(len(rows) - 1, 1)]
    quietest = int(np.argmin(hiss[: max(len(hiss) * 3 // 4, 1)]))
    return rows[quietest + int(np.argmax(hiss[quietest:] > hiss[quietest:].max() - 18)) :]


def held_part(phoneme: str) -> tuple[float, float]:
    """Between which shares of a spoken vowel lies what a singer holds."""
    opening, main, closing = SOUNDS[phoneme]
    return _HELD[opening != main, closing != main]


def resample_rows(rows: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Interpolates [T, columns] rows at [T'] fractional places."""
    lower = np.floor(places).astype(int)
    share = (places - lower).astype(np.float32)[:, None]
    return rows[lower] * (1 - share) + rows[np.minimum(lower + 1, len(rows) - 1)] * share


def _mean(phoneme: str, chosen: list[tuple[_Instance, float]]) -> Template:
    weights = [weight for _, weight in chosen]
    length = max(round(np.average([len(instance.rows) for instance, _ in chosen], weights=weights)), 2)
    stretched = [resample_rows(instance.rows, np.linspace(0, len(instance.rows) - 1, length)) for instance, _ in chosen]
    held_from, held_to = held_part(phoneme)
    return Template(
        np.average(stretched, axis=0, weights=weights).astype(np.float32),
        held_from * (length - 1),
        held_to * (length - 1),
    )
