"""Words as they stand under notes, and lyrics that do not count up."""

import numpy as np
import pytest

from svstk.errors import SvstkError
from svstk.score.inline import typed_score
from svstk.score.notes import Note, Score, with_lyric
from svstk.text.lyrics import pronounce
from svstk.text.underlay import lay_lyrics


def sounds(score, language=None):
    groups = pronounce(score, language).syllables
    return "|".join(" ".join(name[3:] for syllable in group for name in syllable.phonemes) for group in groups)


@pytest.mark.parametrize(
    ("language", "lyrics", "sung"),
    [
        ("en", "don´t|we 'll|1.3. go|II. home¹", "d ow n t|w iy l|g ow|hh ow m"),
        ("en", "lis-|t'ning", "l ih|s n ih ng"),
        ("en", "no-|o|lo-|o-|ove|mo-|on", "n ow||l ah v|||m uw n|"),
        ("en", "one-|and-|for-|ty", "w ah n|ax n d|f ao r|t iy"),
        ("de", "Weg|weg|wer-|de|Magd", "v e kʰ|v ɛ kʰ|v e ʁ|d ə|m a k tʰ"),
        ("fr", "les|hiboux|les|haches|les|hommes", "l e|i b u|l e|a ʃ|l e z|ɔ m"),
        ("ja", "一人|で|一|歩", "h i t o r i|d e|i cl|p o"),
        (None, "ko|ko|ro|ga|shine|su|ru|yo", "k o|k o|r o|g a|sh i n e|s u|r u|y o"),
        (None, "ki|mi|to|ne|sa|love|ru", "k i|m i|t o|n e|s a|l ah v|r u"),
        (None, "go|to|me|so|we|love|no", "g ow|t uw|m iy|s ow|w iy|l ah v|n ow"),
    ],
)
def test_spellings(language, lyrics, sung):
    notes = (with_lyric(Note(n / 2, 0.5, 60), text) for n, text in enumerate(lyrics.split("|")))
    assert sounds(Score(tuple(notes), "song"), language) == sung


@pytest.mark.parametrize(
    ("lyrics", "count", "sung"),
    [
        ("little + star", 3, "l ih|t ax l|s t aa r"),
        ("little + star", 4, "l ih|t ax l||s t aa r"),
        ("my family", 3, "m ay|f ae m|l iy"),
        ("my family", 4, "m ay|f ae|m ax|l iy"),
    ],
)
def test_typed_lyrics_fit_the_notes_as_a_singer_counts_them(lyrics, count, sung):
    assert sounds(lay_lyrics(typed_score("C4 " * count), lyrics), "en") == sung


def test_a_hint_in_unknown_phonemes_is_not_sung_as_letters():
    with pytest.raises(SvstkError, match="not a reading in English"):
        pronounce(lay_lyrics(typed_score("C4"), "cat[k 7 t]"))


@pytest.mark.parametrize("seed", range(30))
def test_a_miscounted_line_leaves_the_other_lines_on_their_notes(seed):
    rng = np.random.default_rng(seed)
    counts = rng.integers(5, 11, size=8).tolist()
    lengths = [length for count in counts for length in (*rng.choice([0.25, 0.5], count - 1), 1.5)]
    notes = [Note(onset, length, 60) for onset, length in zip(np.cumsum([0, *lengths]), lengths, strict=False)]
    wrong = int(rng.integers(8))
    typed = [count + rng.choice([-2, -1, 1, 2]) * (number == wrong) for number, count in enumerate(counts)]
    fitted = lay_lyrics(Score(tuple(notes), "song"), "\n".join("天" + "啦" * (count - 1) for count in typed))
    starts = [notes[index].onset_sec for index in np.cumsum([0, *counts[:-1]])]
    assert [note.onset_sec for note in fitted.notes if note.lyric == "天"] == starts
