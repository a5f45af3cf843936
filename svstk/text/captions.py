"""Sentences about a style: reading a user's for its labels, and writing them from labels to train on."""

import re
import unicodedata
from collections.abc import Collection, Sequence

import numpy as np

from svstk.score.styles import STYLES, TECHNIQUES, VOICE_TYPES

# Per style, what goes before the noun, and what goes after "with".
_WORDS = {
    "vibrato": (("quavering", "trembling"), ("vibrato", "wide vibrato", "strong vibrato")),
    "breathy": (("breathy", "breathy", "airy", "whispery"), ("breathiness", "a breathy tone", "an airy sound")),
    "glissando": (("sliding", "gliding"), ("glissando", "portamento", "slides between the notes")),
    "falsetto": (("falsetto",), ("falsetto", "a light falsetto")),
    "mixed": (("mixed",), ("a mixed voice",)),
    "pharyngeal": (("pharyngeal", "twangy"), ("a pharyngeal tone", "twang")),
    "happy": (("happy", "cheerful", "joyful"), ()),
    "sad": (("sad", "mournful", "melancholy"), ()),
    "pop": (("pop",), ()),
    "bel canto": (("bel canto", "operatic"), ()),
}
_OTHER_KEYS = {"breathiness": "breathy", "portamento": "glissando", "slides": "glissando", "twang": "pharyngeal"}
_KEYS = {name.split()[-1]: name for name in STYLES} | _OTHER_KEYS
_KEYS |= {word.split()[-1]: name for name, (before, _) in _WORDS.items() for word in before}
_NEGATIONS = ("no", "not", "without", "never")
_AFFIRMATIONS = (",", "with", "but")
_OPENINGS = ("a", "a", "a", "", "sung by a", "like a", "in the style of a", "the", "she is a", "he is an")
_NOUNS = ("voice", "singer", "tone", "performance", "song", "style")
_PLAIN = ("plain", "steady", "clear", "straight", "normal")
_JOINS = ("with", "with", "singing with", "who sings with", "using", "that has", ", with")
_STRANGE = "?"  # stands for the words that a user will write and no template has
_ENDING_ODDS = 0.5
_DENIAL_ODDS = 0.25
_DENIAL_FIRST_ODDS = 0.3
_BARE_ODDS = 0.3
_LOOSE_ODDS = 0.6


def caption_words(sentence: str) -> list[str]:
    return re.findall(r"[^\W_]+|[,?]", re.sub("[.;:]", ",", unicodedata.normalize("NFKC", sentence).lower()))


def _vocabulary() -> tuple[str, ...]:
    texts = [text for forms in _WORDS.values() for wordings in forms for text in wordings]
    texts += [*_KEYS, *_NEGATIONS, *_AFFIRMATIONS, *_OPENINGS, *_NOUNS, *_PLAIN, *_JOINS, "and"]
    return (_STRANGE, *sorted({word for text in texts for word in caption_words(text)}))


VOCABULARY = _vocabulary()
_FILLERS = tuple(word for word in VOCABULARY if word not in (*_KEYS, *_NEGATIONS, *_AFFIRMATIONS, *_PLAIN))


def affirmed_words(sentence: str) -> list[str]:
    """The sentence's words, with negated ones marked unknown. A negation lasts until a comma, "with" or "but"."""
    words = []
    is_denied = False
    for word in caption_words(sentence):
        is_denied = word in _NEGATIONS or (is_denied and word not in _AFFIRMATIONS)
        words.append(_STRANGE if is_denied else word)
    return words


def read_caption(sentence: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The styles that it asks for, and its unknown words."""
    styles = (_KEYS[word] for word in affirmed_words(sentence) if word in _KEYS)
    unknown = (word for word in caption_words(sentence) if word not in VOCABULARY)
    return tuple(dict.fromkeys(styles)), tuple(dict.fromkeys(unknown))


def says_something(sentence: str) -> bool:
    return any(word in _KEYS or word in _PLAIN for word in caption_words(sentence))


def write_caption(styles: Collection[str], rng: np.random.Generator) -> str:
    """It names every technique in `styles`, most of the rest, and sometimes a technique that is absent."""

    def pick(options: Sequence[str]) -> str:
        return options[int(rng.integers(len(options)))]

    named = [name for name in STYLES if name in styles and (name in TECHNIQUES or rng.random() < 0.7)]
    rng.shuffle(named)
    endings = [name for name in named if name in TECHNIQUES and rng.random() < _ENDING_ODDS]
    words = [pick(_WORDS[name][0]) for name in named if name in _WORDS and name not in endings]
    words = [pick(_OPENINGS), *(words or ([pick(_PLAIN)] if rng.random() < 0.5 else []))]
    words.append(next((name for name in named if name in VOICE_TYPES), pick(_NOUNS)))
    if endings:
        words = [*words, pick(_JOINS)] if len(named) > len(endings) or rng.random() > _BARE_ODDS else []
        words.append(" and ".join(pick(_WORDS[name][1]) for name in endings))
    if rng.random() < _DENIAL_ODDS and (absent := [name for name in TECHNIQUES if name not in styles]):
        before, after = _WORDS[pick(absent[:3])]
        denial = pick((f"not {before[0]}", f"{pick(('without', 'with no', 'no', 'never'))} {pick(after)}"))
        if not named and rng.random() < _BARE_ODDS:
            words = [denial]
        elif rng.random() < _DENIAL_FIRST_ODDS:
            words = [denial, pick((",", "but", ", but")), *words]
        else:
            words += [pick((",", "but", "")), denial]
    spoken = " ".join(words).split()
    return " ".join(_loosened(spoken, rng) if rng.random() < _LOOSE_ODDS else spoken)


def _loosened(words: list[str], rng: np.random.Generator) -> list[str]:
    """Adds and drops filler words, so that a small encoder cannot read the style off a template's shape."""
    dropped_share = rng.random()
    added_odds = 0.6 * rng.random()
    loose: list[str] = []
    for word in [*words, ""]:
        while rng.random() < added_odds:
            loose.append(_STRANGE if rng.random() < 0.7 else _FILLERS[int(rng.integers(len(_FILLERS)))])
        if word and (word not in _FILLERS or rng.random() > dropped_share):
            loose.append(word)
    return loose or words
