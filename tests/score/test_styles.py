import numpy as np
import pytest

from svstk.errors import SvstkError
from svstk.score.styles import STYLES, TECHNIQUES, read_techniques, style_names
from svstk.text.captions import VOCABULARY, caption_words, read_caption, says_something, write_caption


def test_techniques_take_all_notes_or_a_range():
    bits = read_techniques(["Vibrato:2–3, breathy：４", "glissando:4-"], 5)
    assert [style_names(own) for own in bits] == [
        (),
        ("vibrato",),
        ("vibrato",),
        ("breathy", "glissando"),
        ("glissando",),
    ]
    assert read_techniques(["breathy"], 2) == [2, 2] and read_techniques([], 2) == [0, 0]


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ("vibratto", 'Did you mean "vibrato"'),
        ("", "no technique"),
        ("vibrato:", "expected note numbers"),
        ("vibrato:1 2", "expected note numbers"),
        ("vibrato:0", "1 to 5"),
        ("vibrato:4-2", "1 to 5"),
        ("vibrato:2-6", "1 to 5"),
    ],
)
def test_a_bad_technique_is_explained(request_, words):
    with pytest.raises(SvstkError, match=words):
        read_techniques([request_], 5)


@pytest.mark.parametrize(
    ("sentence", "styles", "unknown"),
    [
        ("a breathy alto", ("breathy", "alto"), ()),
        ("A warm, AIRY tenor with no vibrato", ("breathy", "tenor"), ("warm",)),
        ("not breathy, but with portamento", ("glissando",), ()),
        ("without vibrato and glissando; sad bel canto", ("sad", "bel canto"), ()),
    ],
)
def test_a_sentence_is_read_for_its_labels(sentence, styles, unknown):
    assert read_caption(sentence) == (styles, unknown)
    assert says_something(sentence) and not says_something("a purple voice")


def test_a_written_caption_says_all_its_techniques_and_nothing_else():
    rng = np.random.default_rng(0)
    for _ in range(500):
        styles = {name for name in STYLES if rng.random() < 0.2}
        caption = write_caption(styles, rng)
        assert styles & set(TECHNIQUES) <= set(read_caption(caption)[0]) <= styles, caption
        assert set(caption_words(caption)) <= set(VOCABULARY)


def test_captions_have_the_shapes_that_users_write_and_no_template_has():
    rng = np.random.default_rng(0)
    captions = [write_caption({"vibrato"}, rng) for _ in range(3000)]
    assert "with vibrato" in captions
    assert any(caption.startswith("? ? ?") for caption in captions)
    assert any(caption.startswith("not breathy") for caption in captions)
    assert "without vibrato" in [write_caption((), rng) for _ in range(3000)]
