import numpy as np
import parselmouth
import pytest
import soundfile

from svstk.audio.io import read_audio, resample, write_audio
from svstk.editing.editor import Editor
from svstk.editing.loudness import follow_loudness
from svstk.editing.syllables import fit_syllables
from svstk.errors import SvstkError
from svstk.text.phonemes import PHONEMES
from svstk.text.running import read_lyrics
from svstk.transcription.notes import DetectedNote
from svstk.transcription.recognizer import PhonemePosteriors
from svstk.transcription.transcribe import transcribe
from tests.builders import assert_refused, needs_real_data, svstk
from tests.signals import tune, vowel
from tests.songs import LYRICS, TRUE_NOTES, opencpop_clips

pytestmark = pytest.mark.usefixtures("warm_start")
EDITS = {
    "PSub": "小狗看高山|天上星星多",
    "FSub": "我们去学校|路边花儿红",
    "Del": "小猫大海|星星多",
    "Ins": "小花猫在看大海|天上的星星真多",
    "Trans": "kitten sees the sea | many stars above",
    "Mix": "小猫 sees the sea | 天上 many stars",
}
editor = Editor()


def praat_midi(samples):
    f0_hz = (
        parselmouth.Sound(samples.astype(float), 24000)
        .to_pitch_ac(0.01, 65, pitch_ceiling=1100)
        .selected_array["frequency"]
    )
    return 69 + 12 * np.log2(np.where(f0_hz > 0, f0_hz, np.nan) / 440)


def correlation(first, second):
    pairs = np.stack([praat_midi(first), praat_midi(second)])
    return np.corrcoef(pairs[:, ~np.isnan(pairs).any(axis=0)])[0, 1]


@pytest.mark.parametrize("kind", EDITS)
def test_each_kind_of_edit_keeps_the_melody_and_sings_the_new_words(sung, tmp_path, kind):
    source, song = read_audio(sung), editor.edit(sung, EDITS[kind])
    song.save(tmp_path / "new.wav")
    assert len(song.samples) == len(source) and correlation(song.samples, source) > 0.98
    assert song.samples.std() == pytest.approx(source.std(), rel=0.15)
    new, old = (transcribe(tmp_path / "new.wav", lyrics=words).alignment.agreement for words in (EDITS[kind], LYRICS))
    assert new > max(old, 0.6)


def test_the_base_that_sings_by_default_edits_too(sung):
    song = Editor("small").edit(sung, EDITS["Trans"])
    assert correlation(song.samples, read_audio(sung)) > 0.98
    assert not np.array_equal(song.samples, editor.edit(sung, EDITS["Trans"]).samples)


def test_unchanged_words_stay_on_their_notes_and_lines_on_their_phrases(sung):
    def onsets(lyrics):
        return {word: start for start, _, _, word in editor.edit(sung, lyrics)._notes}

    true = [start for start, _, _ in TRUE_NOTES]
    kept = onsets("xiao kan hai | tian duo")
    assert [kept[word] for word in ("xiao", "kan", "hai", "tian", "duo")] == pytest.approx(
        [true[n] for n in (0, 2, 4, 5, 9)], abs=0.07
    )
    assert onsets("wu yu lü | ru ri re ren rong rui ruo")["ru"] == pytest.approx(true[5], abs=0.07)


def test_the_singers_own_slide_is_kept(tmp_path):
    pitch = np.interp(np.arange(48000), [0, 12000, 36000, 48000], [57.3, 57.3, 62.3, 62.3])
    phase = 2 * np.pi * np.cumsum(440 * 2 ** ((pitch - 69) / 12)) / 24000
    source = sum(0.1 / number * np.sin(number * phase) for number in range(1, 20))
    write_audio(tmp_path / "slide.wav", source)
    assert (
        np.nanpercentile(
            np.abs(praat_midi(editor.edit(tmp_path / "slide.wav", "妈呀").samples) - praat_midi(source)), 90
        )
        < 0.15
    )


def test_the_command_takes_another_voice_and_key_and_any_rate(sung, tmp_path):
    write_audio(tmp_path / "in.flac", resample(read_audio(sung), 24000, 44100)[:-12345], 44100)
    write_audio(tmp_path / "man.wav", tune((50, 52, 50, 48), tract=0.85))
    (tmp_path / "words.txt").write_text(EDITS["FSub"].replace("|", "\r\n"), "utf-8-sig")
    options = ["--lyrics", tmp_path / "words.txt", "--prompt", tmp_path / "man.wav", "--transpose", "-12"]
    result = svstk("edit", tmp_path / "in.flac", *options, "-o", tmp_path / "out.wav")
    assert result.returncode == 0, result.stderr
    assert soundfile.info(tmp_path / "out.wav").duration == pytest.approx(
        soundfile.info(tmp_path / "in.flac").duration, abs=1e-4
    )
    lower, own = (
        read_audio(tmp_path / "out.wav"),
        resample(editor.edit(tmp_path / "in.flac", EDITS["FSub"], transpose=-12).samples, 44100, 24000),
    )
    assert np.nanmedian(praat_midi(lower) - praat_midi(read_audio(tmp_path / "in.flac"))) == pytest.approx(-12, abs=0.1)
    assert np.abs(lower - own).std() > 0.3 * own.std()


def test_bad_input_is_refused_and_the_recording_is_safe(sung, tmp_path):
    before = sung.read_bytes()
    assert_refused(svstk("edit", sung, "--lyrics", "你好", "-o", sung), "this is the recording")
    assert_refused(svstk("edit", sung, "--lyrics", "a", "--transpose", "up", "-o", tmp_path / "a.wav"), "whole number")
    assert sung.read_bytes() == before
    faults = [
        ("", {}, "holds no words"),
        ("你好 42", {}, 'word 3: no pronunciation for "42"'),
        ("大" * 99, {}, "room for"),
    ]
    for lyrics, options, message in [
        *faults,
        ("你好", {"transpose": 40}, "Move it down"),
    ]:
        with pytest.raises(SvstkError, match=message):
            editor.edit(sung, lyrics, **options)


@pytest.mark.parametrize("seed", range(40))
def test_every_syllable_is_fitted_once_and_equal_counts_go_one_to_one(seed):
    rng = np.random.default_rng(seed)
    lengths, rests = rng.integers(12, 50, rng.integers(1, 25)), (rng.random(25) < 0.2) * 20
    ends = np.cumsum(lengths + rests[: len(lengths)])
    notes = [
        DetectedNote(end - length, end - length + 3, end, 60, 1.0) for end, length in zip(ends, lengths, strict=True)
    ]
    deaf = PhonemePosteriors(np.zeros((ends[-1], 3)), np.zeros((ends[-1], 4)), np.zeros((ends[-1], len(PHONEMES))))
    for count in (1, len(notes), int(rng.integers(1, 3 * len(notes) + 1))):
        counts = np.array(fit_syllables(notes, read_lyrics("大" * count, "")[0], deaf, ""))
        assert counts.sum() == count and counts[0] > 0 and (lengths >= 4 * counts).all()
        assert count != len(notes) or counts.tolist() == [1] * count


def test_extra_syllables_go_to_the_long_note_and_a_melisma_is_used_first():
    deaf = PhonemePosteriors(np.zeros((200, 3)), np.zeros((200, 4)), np.zeros((200, len(PHONEMES))))
    notes = [
        DetectedNote(a, a + 2, b, 60, new) for a, b, new in ((0, 14, 1), (14, 28, 0.05), (28, 90, 1), (90, 104, 1))
    ]
    fitted = [fit_syllables(notes, read_lyrics("大" * count, "")[0], deaf, "") for count in (3, 4, 6)]
    assert fitted == [[1, 0, 1, 1], [1, 1, 1, 1], [1, 1, 3, 1]]


@pytest.mark.parametrize("seed", range(5))
def test_in_a_whole_song_lines_of_any_length_start_after_the_long_rests_and_not_the_breaths(seed):
    rng, gaps = np.random.default_rng(seed), np.tile([45, 0, 0, 0, 10, 0, 0, 0], 12)
    notes = [DetectedNote(end - 20, end - 17, end, 60, 1.0) for end in np.cumsum(gaps + 20).tolist()]
    deaf = PhonemePosteriors(*(np.zeros((notes[-1].end, width)) for width in (3, 4, len(PHONEMES))))
    lengths = rng.integers(5, 12, 12)
    counts = fit_syllables(notes, read_lyrics("\n".join("大" * length for length in lengths), "")[0], deaf, "")
    assert np.reshape(counts, (12, 8)).sum(axis=1).tolist() == lengths.tolist()


def test_loudness_follows_the_source_from_phrase_to_phrase():
    steady = np.pad(vowel(60, 1.5), (0, 24000))
    followed = follow_loudness(np.tile(steady, 2), np.concatenate([0.2 * steady, 0.4 * steady]))
    assert [half.std() / steady.std() for half in np.split(followed, 2)] == pytest.approx([0.2, 0.4], rel=0.05)


def test_running_lyrics_keep_their_words_and_lines():
    lyrics, _ = read_lyrics("音乐 快乐\nlittle star, isn't it 长[chang]", "")
    assert [lyric.word for lyric in lyrics] == ["音", "乐", "快", "乐", "little", "", "star", "isn't", "", "it", "长"]
    assert [index for index, lyric in enumerate(lyrics) if lyric.ends_line] == [1, 3, 6]
    assert [lyrics[n].syllable.phonemes for n in (1, 3, 10)] == [("zh_ve",), ("zh_l", "zh_e"), ("zh_ch", "zh_ang")]


@needs_real_data
def test_real_melodies_are_kept():
    clips = list(opencpop_clips())[::2]
    edits = [(audio, editor.edit(audio, "今天我们一起去看大海和高山的云"[: len(text)])) for audio, text, _ in clips]
    assert (
        np.mean(
            [correlation(resample(song.samples, song.sample_rate, 24000), read_audio(audio)) for audio, song in edits]
        )
        > 0.93
    )
