import re

import pytest

from svstk.common.storage import fingerprint
from svstk.errors import SvstkError
from svstk.score.inline import typed_score
from svstk.score.notes import Note, make_score, with_lyric
from svstk.text.english import dictionary_entries, syllabify
from svstk.text.lyrics import pronounce
from svstk.text.mandarin import pinyin_syllable
from svstk.text.phonemes import PHONEME_IDS, PHONEMES
from svstk.text.underlay import lay_lyrics
from tests.builders import REAL_DATA, needs_real_data


def score_of(lyrics):
    notes = [
        with_lyric(Note(n / 2, 0.5, 60, place=f"bar 1, note {n + 1}"), text) for n, text in enumerate(lyrics.split("|"))
    ]
    return make_score(notes, "song")


def spoken(score, language=None):
    syllables = pronounce(score, language).syllables
    return "|".join(" ".join(name[3:] for syllable in own for name in syllable.phonemes) for own in syllables)


def test_phoneme_ids_never_move():
    """Stored tokens and weights rely on them. New phonemes go after these."""
    assert fingerprint(PHONEMES[:138]) == "9de282bbe17f42ab"


@pytest.mark.parametrize(
    ("lyrics", "expected"),
    [
        ("音|乐|快|乐", "in|ve|k uai|l e"),
        ("音|樂|快|樂", "in|ve|k uai|l e"),
        ("银|-|行", "in||h ang"),
        ("长[chang]|大", "ch ang|d a"),
        ("你好，|吗？", "n i h ao|m a"),
        ("wo3|ài|nü|lv|ju|yuan|zhi|si|bo", "uo|ai|n v|l v|j v|van|zh iii|s ii|b uo"),
        ("ＮＩ|hao", "n i|h ao"),
        ("きょ|ー|ワ|ふぁ|ん|ｶﾞ", "ky o||w a|f a|N|g a"),
        ("まっ|て|き|っ|と", "m a cl|t e|k i cl||t o"),
        ("ko|n|ni|chi|wa", "k o|N|n i|ch i|w a"),
        ("lit-|tle|star", "l ih|t ax l|s t aa r"),
        ("little|+~|+", "l ih||t ax l"),
        ("little|-|-", "l ih|t ax l|"),
        ("ev’-|ry|bless-|ed", "eh v|r iy|b l eh|s ih d"),
        ("lovin'|+|dreamest|+", "l ah|v ih ng|d r iy|m ih s t"),
        ("you|can|sing", "y uw|k ae n|s ih ng"),
        ("you|xi|can", "iou|x i|c an"),
        ("我|love|you|よ", "uo|l ah v|y uw|y o"),
    ],
)
def test_lyrics_are_read_in_context(lyrics, expected):
    assert spoken(score_of(lyrics)) == expected


def test_the_language_settles_words_that_could_be_either():
    assert [spoken(score_of("he|long"), language) for language in ("zh", "en")] == ["h e|l ong", "hh iy|l ao ng"]


@pytest.mark.parametrize("lyric", ["xq", "3.6%的SOUL", "사랑", "Привет", "🎤"])
def test_what_cannot_be_pronounced_names_its_note(lyric):
    with pytest.raises(SvstkError, match=f"song, bar 1, note 2: .*{re.escape(lyric)}"):
        pronounce(score_of(f"啦|{lyric}"))


def test_a_guessed_word_is_reported_and_a_foreign_song_refused():
    assert "blorfle" in pronounce(score_of("the|blorfle|sings")).remarks[0]
    with pytest.raises(SvstkError, match="do not look like"):
        pronounce(score_of("ach|synku|synku|doma|li|jsi|tatíček|se|ptá|oral|li|jsi"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("小星-星", "x iao|x ing||x ing"),
        ("twinkle, lit-tle", "t w ih ng|k ax l|l ih|t ax l"),
        ("とーきょー", "t o||ky o|"),
        ("きっとまた", "k i cl|t o|m a|t a"),
        ("ni hao ma -", "n i|h ao|m a|"),
    ],
)
def test_typed_lyrics_fall_one_syllable_to_a_note(text, expected):
    assert spoken(lay_lyrics(typed_score("C4 D4 E4 F4"), text)) == expected


def test_new_words_keep_the_old_melismas():
    assert [note.lyric for note in lay_lyrics(score_of("a|-|a"), "你好").notes] == ["你", "-", "好"]


@pytest.mark.parametrize(("text", "count"), [("小星", 2), ("小星星亮", 4)])
def test_too_few_or_too_many_syllables_are_counted(text, count):
    assert (
        f"{count} syllables, but the command line has 3 notes" in lay_lyrics(typed_score("C4 D4 E4"), text).remarks[0]
    )


def test_syllables_keep_every_phoneme_of_the_dictionary():
    for _, sounds in dictionary_entries()[::97]:
        phonemes = [name for syllable in syllabify(sounds) for name in syllable.phonemes]
        assert set(phonemes) <= PHONEME_IDS.keys()
        assert len(phonemes) == len(sounds) * any(sound[-1].isdigit() for sound in sounds)


@needs_real_data
def test_pinyin_agrees_with_m4singers_table():
    rows = re.findall(r"\| (\w+) +\| ([a-z ]+?) +\|", (REAL_DATA / "tables/m4singer_pinyin2ph.txt").read_text("utf-8"))
    rows = [(pinyin, names) for pinyin, names in rows if re.search("[aeiouv]", pinyin) and pinyin != "pinyin"]
    assert len(rows) > 390
    for pinyin, names in rows:
        ours = " ".join(name[3:] for name in pinyin_syllable(pinyin).phonemes)
        assert re.sub("i+$", "i", ours) == re.sub("^([bpmf]) o$", r"\1 uo", names), pinyin
