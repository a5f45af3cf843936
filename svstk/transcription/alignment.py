"""Known lyrics, timed against a recording by Viterbi search over the phoneme recognizer's posteriors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from svstk.audio.pitch import runs
from svstk.codecs.base import FRAME_RATE
from svstk.corpora.records import NoteSpan, PhonemeSpan
from svstk.errors import SvstkError
from svstk.score.notes import HOLD
from svstk.text.phonemes import BREATH, PHONEME_IDS, SILENCE, SOUNDS, VOWELS, Syllable, language_of
from svstk.text.running import Lyric
from svstk.transcription.notes import divide
from svstk.transcription.posteriors import Posteriors
from svstk.transcription.recognizer import KINDS, ONSETS, PhonemePosteriors

# At least.
_VOWEL_FRAMES = 4
_CONSONANT_FRAMES = 2
_PAUSE_FRAMES = 3
_LEAST_LIKELY = -8.0
_FAINT_ONSET = 0.003
_ONSET_WEIGHT = 3.0
_PAUSE_COST = 3.0
_PAUSE_IN_WORD_COST = 10.0
_SHORTEST_BREATH = 5
_CONTROL_SYLLABLES = 100
_MOST_CONTROLS = 8
_LEAST_TO_SHUFFLE = 4  # different syllables
_ALIKE = {
    (language_of(name), name in VOWELS): [
        p for p in SOUNDS if (language_of(p), p in VOWELS) == (language_of(name), name in VOWELS)
    ]
    for name in SOUNDS
}


@dataclass(frozen=True)
class Alignment:
    phonemes: tuple[PhonemeSpan, ...]
    notes: tuple[NoteSpan, ...]
    agreement: float  # 0 where wrong words fit the singing as well as the lyrics do, 1 for a perfect fit


@dataclass(frozen=True)
class _Unit:
    phoneme: str
    lyric: int | None  # None for a pause, which may be skipped
    cost: float = 0.0
    starts_syllable: bool = False

    @property
    def least_frames(self) -> int:
        return _PAUSE_FRAMES if self.lyric is None else _VOWEL_FRAMES if self.phoneme in VOWELS else _CONSONANT_FRAMES


_Span = tuple[_Unit, int, int]


def align(posteriors: Posteriors, lyrics: Sequence[Lyric], source: str) -> Alignment:
    spans, agreement = _fit(posteriors.sounds, lyrics, source)
    return Alignment(_phonemes(spans, posteriors.sounds), _notes(spans, posteriors, lyrics), agreement)


def lyric_agreement(sounds: PhonemePosteriors, lyrics: Sequence[Lyric], source: str) -> float:
    return _fit(sounds, lyrics, source)[1]


def _fit(sounds: PhonemePosteriors, lyrics: Sequence[Lyric], source: str) -> tuple[list[_Span], float]:
    if sum(unit.least_frames for unit in _units(lyrics) if unit.lyric is not None) > len(sounds):
        raise SvstkError(
            f"{source}: {len(lyrics)} syllables cannot be sung in {len(sounds) / FRAME_RATE:.1f} s. "
            "Check that the lyrics are this recording's."
        )
    scores = np.maximum(sounds.phonemes, _LEAST_LIKELY)
    scores[:, PHONEME_IDS[SILENCE]] = scores[:, [PHONEME_IDS[SILENCE], PHONEME_IDS[BREATH]]].max(axis=1)
    spans = _spans(lyrics, scores, sounds)
    # Some voices are far from all that the recognizer knows, so the fit is judged against that of wrong words.
    # Any real lyrics fit better than nonsense, so half of those are the same syllables in another order.
    rng = np.random.default_rng(0)
    controls = range(max(_CONTROL_SYLLABLES // len(lyrics), 1))[:_MOST_CONTROLS]
    wrong = [_nonsense(lyrics, rng) for _ in controls]
    if len({lyric.syllable for lyric in lyrics}) >= _LEAST_TO_SHUFFLE:
        wrong += [_shuffled(lyrics, rng) for _ in controls]
    chance = np.mean([_shortfall(_spans(words, scores, sounds), scores) for words in wrong])
    return spans, max(1 - _shortfall(spans, scores) / max(float(chance), 1e-6), 0.0)


def _units(lyrics: Sequence[Lyric]) -> list[_Unit]:
    units = [_Unit(SILENCE, None)]
    for index, lyric in enumerate(lyrics):
        units += [_Unit(name, index, 0.0, not place) for place, name in enumerate(lyric.syllable.phonemes)]
        is_last = index + 1 == len(lyrics)
        cost = 0.0 if lyric.ends_line or is_last else _PAUSE_COST if lyrics[index + 1].word else _PAUSE_IN_WORD_COST
        units.append(_Unit(SILENCE, None, cost))
    return units


def _spans(lyrics: Sequence[Lyric], scores: np.ndarray, sounds: PhonemePosteriors) -> list[_Span]:
    units = _units(lyrics)
    ends = np.cumsum(np.bincount(_best_path(units, scores, sounds), minlength=len(units))).tolist()
    return [(unit, start, end) for unit, start, end in zip(units, [0, *ends], ends, strict=False) if end > start]


def _nonsense(lyrics: Sequence[Lyric], rng: np.random.Generator) -> list[Lyric]:
    """Random syllables of the same shapes and languages, as a baseline for the agreement."""

    def other(name: str) -> str:
        return str(rng.choice(_ALIKE[language_of(name), name in VOWELS]))

    drawn = (
        Syllable(tuple(map(other, s.onset)), other(s.nucleus), tuple(map(other, s.coda)))
        for s in (lyric.syllable for lyric in lyrics)
    )
    return [replace(lyric, syllable=syllable) for lyric, syllable in zip(lyrics, drawn, strict=True)]


def _shuffled(lyrics: Sequence[Lyric], rng: np.random.Generator) -> list[Lyric]:
    order = rng.permutation(len(lyrics)).tolist()
    return [replace(lyric, syllable=lyrics[index].syllable) for lyric, index in zip(lyrics, order, strict=True)]


def _best_path(units: list[_Unit], scores: np.ndarray, sounds: PhonemePosteriors) -> np.ndarray:
    """[T] each frame's unit. A unit is a row of states, of which only the last may be stayed in."""
    lengths = [unit.least_frames for unit in units]
    unit_of = np.repeat(np.arange(len(units)), lengths)
    firsts = np.cumsum([0, *lengths[:-1]])
    phoneme_of = np.array([PHONEME_IDS[unit.phoneme] for unit in units])[unit_of]
    staying = np.full(len(unit_of), -np.inf)
    entering = np.zeros(len(unit_of))
    marks = np.zeros((len(unit_of), len(ONSETS)))
    staying[np.cumsum(lengths) - 1] = 0.0
    entering[firsts] = [-unit.cost for unit in units]
    marks[firsts, ONSETS.index("syllable")] = [unit.starts_syllable for unit in units]
    marks[firsts, ONSETS.index("vowel")] = [unit.phoneme in VOWELS for unit in units]
    after_pause = firsts[1:][[unit.lyric is None for unit in units[:-1]]]
    onsets = _ONSET_WEIGHT * np.log(np.maximum(sounds.onsets, _FAINT_ONSET))

    best = np.full(len(unit_of), -np.inf)
    best[[*range(_PAUSE_FRAMES), after_pause[0]]] = 0.0
    best += scores[0, phoneme_of]
    moves = np.zeros((len(scores), len(unit_of)), dtype=np.int8)  # how many states back the best way in lies
    for frame in range(1, len(scores)):
        arriving = np.append(-np.inf, best[:-1])
        step = np.ones(len(best), dtype=np.int8)
        skips = after_pause[1:][best[after_pause[1:] - 1 - _PAUSE_FRAMES] > arriving[after_pause[1:]]]
        arriving[skips] = best[skips - 1 - _PAUSE_FRAMES]
        step[skips] = 1 + _PAUSE_FRAMES
        arriving += entering + marks @ onsets[frame]
        moves[frame] = step * (arriving > best + staying)
        best = np.maximum(arriving, best + staying) + scores[frame, phoneme_of]
    state = firsts[-1] - 1 + int(np.argmax(best[firsts[-1] - 1 :]))
    path = np.zeros(len(scores), dtype=int)
    for frame in reversed(range(len(scores))):
        path[frame] = state
        state -= int(moves[frame, state])
    return unit_of[path]


def _phonemes(spans: list[_Span], sounds: PhonemePosteriors) -> tuple[PhonemeSpan, ...]:
    phonemes = []
    for unit, start, end in spans:
        now = start
        is_breath = sounds.kinds[start:end].argmax(axis=1) == KINDS.index("breath")
        for first, last in runs(is_breath) if unit.lyric is None else ():
            if last - first >= _SHORTEST_BREATH:
                phonemes += [PhonemeSpan(SILENCE, (start + first) / FRAME_RATE)] if start + first > now else []
                now = start + last
                phonemes.append(PhonemeSpan(BREATH, now / FRAME_RATE))
        phonemes += [PhonemeSpan(unit.phoneme, end / FRAME_RATE)] if end > now else []
    return tuple(phonemes)


def _notes(spans: list[_Span], posteriors: Posteriors, lyrics: Sequence[Lyric]) -> tuple[NoteSpan, ...]:
    notes = []
    begun = 0
    for (unit, start, end), following in zip(spans, [*spans[1:], None], strict=True):
        begun = start if unit.starts_syllable else begun
        if unit.lyric is None:
            notes.append(NoteSpan(0, end / FRAME_RATE))
        elif following is None or following[0].lyric != unit.lyric:
            for place, note in enumerate(divide(posteriors, begun, end, is_one_syllable=True)):
                text = HOLD if place else lyrics[unit.lyric].word or "+"
                notes.append(NoteSpan(note.pitch_midi, note.end / FRAME_RATE, text))
    return tuple(notes)


def _shortfall(spans: list[_Span], scores: np.ndarray) -> float:
    """How far the lyrics' phonemes score below the likeliest ones. Each counts alike, however long it is."""
    sung = [(scores[start:end], PHONEME_IDS[unit.phoneme]) for unit, start, end in spans if unit.lyric is not None]
    return float(np.mean([(frames.max(axis=1) - frames[:, phoneme]).mean() for frames, phoneme in sung]))
