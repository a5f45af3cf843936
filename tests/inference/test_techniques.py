import numpy as np
import pytest

from svstk import Singer, SvstkError
from svstk.audio.io import read_audio
from svstk.audio.pitch import is_spoken, note_errors, track_pitch
from svstk.evaluation.techniques import arrival_ms, harmonicity_db, vibrato_cents
from tests.builders import REAL_DATA, assert_refused, needs_real_data, svstk

TUNE = {"notes": "60 65 62 67", "durations": "0.6", "lyrics": "妈妈来啦"}
NOTES = [(0.6 * place, 0.6 * (place + 1), pitch, "") for place, pitch in enumerate((60, 65, 62, 67))]


@pytest.fixture(scope="module")
def singer():
    return Singer()


def measures(samples):
    f0_hz = track_pitch(samples)
    assert np.abs(note_errors(f0_hz, [note[:3] for note in NOTES])).max() < 0.5
    return vibrato_cents(f0_hz), harmonicity_db(samples), arrival_ms(f0_hz, NOTES)


def test_the_measures_agree_with_arithmetic():
    times = np.arange(200) / 100
    assert vibrato_cents(220 * 2 ** (0.4 / 12 * np.sin(2 * np.pi * 6 * times))) == pytest.approx(40, abs=0.5)
    assert vibrato_cents(220 * 2 ** (times / 6)) < 0.1 and vibrato_cents(0 * times) is None
    late = 440 * 2 ** (np.where(times < 0.08, -2, 0) / 12)
    assert arrival_ms(late, [(0, 1, 69, ""), (1, 2, 69, "")]) == pytest.approx(40)
    tone = np.sqrt(2) * np.sin(2 * np.pi * 200 * np.arange(24000) / 24000)
    assert harmonicity_db(tone + 0.1 * np.random.default_rng(0).standard_normal(24000)) == pytest.approx(20, abs=1)


def test_the_bundled_base_sings_each_technique_in_tune(singer):
    plain, vibrato, breathy, slid = (
        measures(singer.sing(**TUNE, technique=name).samples) for name in ((), "vibrato", "breathy", "glissando")
    )
    assert vibrato[0] > plain[0] + 25 and abs(breathy[0] - plain[0]) < 5
    assert breathy[1] < plain[1] - 4 and slid[2] > plain[2] + 50


def test_quick_notes_among_slides_still_sound(singer):
    pitches, ends = (60, 67, 62, 69, 64), np.cumsum([0.5, 0.12, 0.5, 0.2, 0.5])
    song = singer.sing(
        notes="60 67 62 69 64", durations="0.5 0.12 0.5 0.2 0.5", lyrics="啊妈妈啊啊", technique="glissando"
    )
    notes = list(zip([0, *ends], ends, pitches, strict=False))
    assert np.abs(note_errors(track_pitch(song.samples), notes)).max() < 0.5


def test_a_range_leaves_the_other_notes_alone(singer):
    plain, marked = (track_pitch(singer.sing(**TUNE, technique=name).samples) for name in ((), "vibrato:2-3"))
    changes = [np.abs(marked - plain)[60 * place + 15 : 60 * place + 42].max() for place in range(4)]
    assert max(changes[0], changes[3]) < 0.5 and min(changes[1:3]) > 5


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({"technique": "falsetto"}, 'not trained for "falsetto".*vibrato, breathy, glissando'),
        ({"style": "a breathy alto"}, "--style .*the bundled base was not trained"),
        ({"style_prompt": "me.wav"}, "--style-prompt .*the bundled base was not trained"),
        ({"style": "plain", "style_prompt": "me.wav"}, "only one"),
    ],
)
def test_the_bundled_base_refuses_other_controls_by_name(singer, request_, words):
    with pytest.raises(SvstkError, match=words):
        singer.sing(**TUNE, **request_)


def test_the_command_refuses_a_note_that_is_not_there(tmp_path):
    tune = [part for name, value in TUNE.items() for part in (f"--{name}", value)]
    assert_refused(svstk("sing", *tune, "--technique", "vibrato:9", "-o", tmp_path / "a.wav"), "1 to 4", "inspect")


@needs_real_data
def test_most_real_speech_is_told_from_singing():
    clips = sorted((REAL_DATA / "gtsinger").rglob("*.flac"))[::4]
    right = [
        is_spoken(track_pitch(read_audio(path, duration_sec=6))) == ("Speech" in path.parent.name) for path in clips
    ]
    assert np.mean(right) > 0.85
