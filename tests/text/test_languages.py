"""Expected sounds are those of dictionaries and of manuals of singers' diction. `|` parts the notes."""

import random

import pytest

from svstk.errors import SvstkError
from svstk.score.inline import typed_score
from svstk.score.notes import Note, make_score, with_lyric
from svstk.text.hints import read_dictionary
from svstk.text.lyrics import pronounce
from svstk.text.phonemes import PHONEME_IDS, VOWELS
from svstk.text.underlay import lay_lyrics


def score_of(lyrics):
    notes = (Note(n / 2, 0.5, 60, place=f"bar 1, note {n + 1}") for n in range(1000))
    return make_score(map(with_lyric, notes, lyrics.split("|")), "song")


def sounds(lyrics, language=None, dictionary=None):
    syllables = pronounce(score_of(lyrics), language, dictionary).syllables
    return "|".join(" ".join(name[3:] for each in group for name in each.phonemes) for group in syllables)


@pytest.mark.parametrize(
    ("language", "lyrics", "expected"),
    [
        ("de", "Ich|lie-|be|dich", "ʔ ɪ ç|l i|b ə|d ɪ ç"),
        ("de", "Nacht|und|Ster-|ne", "n a x tʰ|ʔ ʊ n tʰ|ʃ t ɛ ʁ|n ə"),
        ("de", "sin-|gen|ru-|hig|Va-|ter", "z ɪ ŋ|ə n|ʁ u|ɪ ç|f a|tʰ ɐ"),
        ("de", "Träu-|me|ge-|hen|weiß", "t ʁ ɔʏ|m ə|g e|ə n|v aɪ s"),
        ("it", "che|gio-|ia|la-|scia", "k e|dʒ o|j a|l a|ʃ a"),
        ("it", "pian-|ge il|cuo-|re", "p j a n|dʒ e j l|k w ɔ|ɾ e"),
        ("it", "l'a-|mor|so-|gno", "l a|m o r|s o|ɲ o"),
        ("es", "ni-|ño|que|jue-|ga", "n i|ɲ o|k e|x w e|g a"),
        ("es", "rí-|o|de ho-|jas", "r i|o|d e o|x a s"),
        ("fr", "u-|ne|ro-|se", "y|n ə|ʁ o|z ə"),
        ("fr", "une|rose", "y n|ʁ o z"),
        ("fr", "les|oi-|seaux|chan-|tent", "l e z|w a|z o|ʃ ɑ̃|t ə"),
        ("fr", "mon|cœur|les|hé-|ros", "m ɔ̃|k œ ʁ|l e|e|ʁ o"),
        ("fr", "jo-|yeux|pri-|er|bien-|tôt", "ʒ w a|j ø|p ʁ i|e|b j ɛ̃|t o"),
        ("la", "cae-|li|gra-|ti-|a", "tʃ ɛ|l i|g ɾ a|ts i|a"),
        ("la", "ex-|cel-|sis|mi-|hi|A-|gnus", "ɛ k|ʃ ɛ l|s i s|m i|k i|a|ɲ u s"),
        ("ja", "空|-|は|青|-|い", "s o|r a|w a|a|o|i"),
        ("ja", "海|-|へ|君|-|を", "u|m i|e|k i|m i|o"),
    ],
)
def test_each_language_is_read_as_singers_do(language, lyrics, expected):
    assert sounds(lyrics, language) == expected


@pytest.mark.parametrize(
    ("language", "line"),
    [
        ("de", "der Wind geht still durch das Land"),
        ("it", "la notte scende sul mio cuore"),
        ("es", "la noche llega con su canción"),
        ("fr", "la nuit descend sur les fleurs"),
        ("la", "laudate Dominum omnes gentes"),
        ("en", "the wind goes still through the land"),
    ],
)
def test_the_language_is_detected_and_named(language, line):
    spoken = pronounce(score_of(line.replace(" ", "|")))
    assert spoken.languages == [language]
    assert language == "en" or "--language" in spoken.remarks[0]


def test_a_language_that_is_not_known_is_not_sung_in_silence():
    try:
        remarks = pronounce(score_of("wszystko|będzie|dobrze|przyjdź|jeszcze|wcześniej")).remarks
    except SvstkError as error:
        remarks = [str(error)]
    assert any("look like" in remark or "no pronunciation" in remark for remark in remarks)


@pytest.mark.parametrize(
    ("lyrics", "expected"),
    [
        ("the|wind|blows", "dh ax|w ih n d|b l ow z"),
        ("to|wind|it", "t uw|w ay n d|ih t"),
        ("my|tears|we|live", "m ay|t ih r z|w iy|l ih v"),
        ("o'er|thro'|ne'er", "ao r|th r uw|n eh r"),
        ("2. ﬁne|Cæ-|sar", "f ay n|s iy|z er"),
        ("wind[w ay n d]|read[red]", "w ay n d|r eh d"),
        ("悄|悄|地|长|大", "q iao|q iao|d e|zh ang|d a"),
        ("大|地|很|长", "d a|d i|h en|ch ang"),
        ("重|来|望|著|弹|琴", "ch ong|l ai|uang|zh e|t an|q in"),
        ("仿|佛|佛|说|似|水", "f ang|f u|f uo|sh uo|s ii|sh uei"),
        ("go|mmm|home", "g ow|hum|hh ow m"),
    ],
)
def test_a_word_is_read_in_its_context(lyrics, expected):
    assert sounds(lyrics) == expected


def test_a_doubtful_reading_is_pointed_out_until_it_is_settled():
    assert "bar 1, note 1" in pronounce(score_of("lead")).doubts[0]
    assert not pronounce(score_of("lead[led]")).doubts


def test_a_dictionary_holds_the_users_readings_and_a_hint_beats_it(tmp_path):
    (tmp_path / "mine.txt").write_text("Siobhan sh ah v ao n  # a name\n长大 chang da\n", "utf-8")
    dictionary = read_dictionary(tmp_path / "mine.txt")
    assert sounds("Sio-|bhan|长|大|长[zhang]|大", None, dictionary) == "sh ah|v ao n|ch ang|d a|zh ang|d a"
    for text, problem in (("a b\nalone\n", "no reading"), ("read red\nRead reed\n", "another reading")):
        (tmp_path / "mine.txt").write_text(text)
        with pytest.raises(SvstkError, match=f"line 2.*{problem}"):
            read_dictionary(tmp_path / "mine.txt")


@pytest.mark.parametrize("form", ["{}\t{}", "{},{}", '"{}";"{}"', "{}: {}", "{} = {}", "{}[{}]", "{}：{}"])
def test_a_dictionary_may_part_a_word_from_its_reading_in_any_usual_way(tmp_path, form):
    (tmp_path / "mine.txt").write_text(form.format("wind", "w ay n d"), "utf-8")
    assert read_dictionary(tmp_path / "mine.txt") == {"wind": "w ay n d"}


def test_a_wrong_hint_names_its_note():
    with pytest.raises(SvstkError, match="bar 1, note 2"):
        sounds("我|长[xyz]")


def test_typed_french_sings_its_mute_e_if_there_is_a_note_for_it():
    for count in (2, 4):
        spoken = pronounce(lay_lyrics(typed_score("60 " * count), "une rose", "fr"), "fr")
        assert [len(group) for group in spoken.syllables] == [1] * count


@pytest.mark.parametrize("language", ["de", "it", "es", "fr", "la"])
def test_any_letters_give_known_sounds_or_a_message(language):
    rng = random.Random(0)
    num_read = 0
    for _ in range(300):
        pieces = ["".join(rng.choices("aaeeiioouybcdfghjklmnpqrstvwxzäéèñç'", k=rng.randint(1, 4))) for _ in range(3)]
        try:
            groups = pronounce(score_of("-|".join(pieces)), language).syllables
        except SvstkError:
            continue
        num_read += 1
        assert all(each.nucleus in VOWELS and {*each.phonemes} <= PHONEME_IDS.keys() for g in groups for each in g)
    assert num_read > 100
