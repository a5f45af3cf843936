import itertools
import json
import shutil

import numpy as np
import parselmouth
import pytest
from parselmouth.praat import call

from svstk import Singer
from svstk.corpora.prepare import read_corpora
from svstk.corpora.readers.textgrid import read_textgrid, textgrid_text
from svstk.errors import SvstkError
from svstk.inference.model_dir import BUNDLED
from svstk.text.phonemes import PHONEME_IDS, PHONEMES, VOWELS
from svstk.text.running import read_lyrics
from svstk.transcription import alignment as aligning
from svstk.transcription.label_corpus import Settings, align_folder
from svstk.transcription.posteriors import Transcriber
from svstk.transcription.recognizer import PhonemePosteriors
from svstk.transcription.recording import Recording
from svstk.transcription.transcribe import DOUBTFUL_AGREEMENT, transcribe
from tests.builders import TINY, assert_refused, needs_real_data, run_recipe, svstk
from tests.songs import EXACT_BASE, LYRICS, TRUE_NOTES, opencpop_clips

pytestmark = pytest.mark.usefixtures("warm_start")


def path_score(units, lengths, scores, onsets):
    total = 0.0
    for unit, end, length in zip(units, np.cumsum(lengths), lengths, strict=True):
        start = end - length
        total += scores[start:end, PHONEME_IDS[unit.phoneme]].sum()
        if length and start:
            marks = [0, unit.starts_syllable, unit.phoneme in VOWELS]
            total += aligning._ONSET_WEIGHT * np.log(onsets[start]) @ marks - unit.cost
    return total


@pytest.mark.parametrize("seed", range(6))
def test_the_search_finds_the_best_of_all_divisions(seed):
    rng, units, frames = np.random.default_rng(seed), aligning._units(read_lyrics("妈啊", "")[0]), 17
    scores, onsets = rng.normal(-4, 3, (frames, len(PHONEMES))), rng.uniform(0.05, 1, (frames, 3))
    choices = [range(u.least_frames, frames) if u.lyric is not None else [0, *range(3, frames)] for u in units]
    choices[0] = choices[-1] = range(frames)  # the recording may cut a pause short
    every = ((*own, frames - sum(own)) for own in itertools.product(*choices[:-1]) if sum(own) <= frames)
    found = np.bincount(
        aligning._best_path(units, scores, PhonemePosteriors(onsets, onsets, scores)), minlength=len(units)
    )
    assert path_score(units, found, scores, onsets) == pytest.approx(
        max(path_score(units, own, scores, onsets) for own in every)
    )


def test_the_command_times_each_syllable_and_praat_reads_its_file(sung, tmp_path):
    result = svstk("align", sung, "--lyrics", LYRICS, "--json", "-o", tmp_path / "out.TextGrid")
    timed = json.loads(result.stdout)
    vowels = [span["start_sec"] for span in timed["phonemes"] if span["phoneme"] in VOWELS]
    assert vowels == pytest.approx([start for start, _, _ in TRUE_NOTES], abs=0.065)
    assert [(n["lyric"], n["pitch_midi"]) for n in timed["notes"]] == list(
        zip(LYRICS.replace("|", ""), [n[2] for n in TRUE_NOTES], strict=True)
    )
    assert "model-labelled" in timed["labels"] and timed["agreement"] > 0.7
    grid = parselmouth.read(str(tmp_path / "out.TextGrid"))
    assert call(grid, "Get label of interval", 1, call(grid, "Get interval at time", 1, 2.4)) == "海"


def test_other_lyrics_are_doubted_and_too_many_refused(sung):
    assert "hardly sounds like" in transcribe(sung, lyrics="热汤冷面不如一盆火").remarks[0]
    with pytest.raises(SvstkError, match="80 syllables cannot be sung in 6"):
        transcribe(sung, lyrics="大" * 80)


@pytest.mark.parametrize("command", ["Save as text file", "Save as short text file"])
def test_a_textgrid_is_read_as_praat_saves_it(tmp_path, command):
    tiers = {"words": [("", 0.5), ('说 "[1]" 2', 1.25), ("-", 2.0)], "notes": [("C4", 2.0)]}
    (tmp_path / "ours.TextGrid").write_text(textgrid_text(tiers), "utf-8")
    grid = parselmouth.read(str(tmp_path / "ours.TextGrid"))
    call(grid, "Insert point tier", 2, "marks")
    call(grid, "Insert point", 2, 1.0, "here")
    call(grid, command, str(tmp_path / "theirs.TextGrid"))
    assert read_textgrid(tmp_path / "theirs.TextGrid") == tiers | {"marks": []}
    (tmp_path / "cut.TextGrid").write_text(textgrid_text(tiers)[:-30], "utf-8")
    with pytest.raises(SvstkError, match="cut.TextGrid: not a whole"):
        read_textgrid(tmp_path / "cut.TextGrid")


@pytest.fixture
def recordings(sung, tmp_path):
    folder, singer = tmp_path / "me", Singer(EXACT_BASE)
    for number, words in enumerate(["春天来了", "hello my friend", "月亮很大", "春天来了"]):
        singer.sing(notes="rest 60 62 64 62", durations="0.4", lyrics=words).save(folder / f"take {number}.flac")
        (folder / f"take {number}.txt").write_text(words + "\r\n", "utf-8-sig" if number else "utf-16")
    shutil.copy(sung, folder / "no words.wav")
    return folder


def test_a_folder_becomes_a_corpus_that_trains_a_voice(recordings, tmp_path):
    result = svstk("align", recordings, "-o", tmp_path / "corpus")
    assert "4 of 5 recordings" in result.stdout and "no words.txt" in result.stderr
    utterances, rejected = read_corpora({"aligned": tmp_path / "corpus"})
    assert not rejected and [u.song for u in utterances] == ["take_0", "take_1", "take_2", "take_0"]
    assert [lyric for *_, lyric in utterances[1].timed_notes()] == ["hello", "-", "my", "friend"]
    results = run_recipe(tmp_path / "work", corpora={"aligned": str(tmp_path / "corpus")}, config=TINY)
    assert results["mean"]["notes"] > 0.9
    assert "recordings' owners | model-labelled |" in (tmp_path / "work/exp/model/MODEL_CARD.md").read_text("utf-8")


def test_corrections_are_kept_until_the_lyrics_change_and_faults_in_them_are_named(recordings, tmp_path):
    corpus = tmp_path / "corpus"
    align_folder(recordings, corpus, Settings())
    for name, old, new in (("take_0", "D4", "F4"), ("take_1", "en_m", "em"), ("take_2", "E4", "G4")):
        grid = corpus / f"{name}.TextGrid"
        grid.write_text(grid.read_text("utf-8").replace(old, new), "utf-8")
    (recordings / "take 2.txt").write_text("月亮很打", "utf-8-sig")
    align_folder(recordings, corpus, Settings())
    utterances, rejected = read_corpora({"aligned": corpus})
    assert [[note[2] for note in u.timed_notes()] for u in utterances][:2] == [[60, 65, 64, 65], [60, 62, 64, 62]]
    assert [(item.reason, '"em"' in item.detail) for item in rejected] == [("unknown phoneme", True)]
    assert "G4" in (corpus / "take_2.TextGrid.previous").read_text("utf-8")


def test_a_users_folder_is_never_written_into(recordings, sung, tmp_path):
    (tmp_path / "other").mkdir()
    (tmp_path / "other/take_0.flac").write_text("mine", "utf-8")
    assert_refused(svstk("align", recordings, "-o", recordings), "a folder of its own")
    assert_refused(svstk("align", recordings, "-o", tmp_path / "other"), "holds other files")
    assert_refused(svstk("align", recordings), "-o CORPUS")
    assert_refused(svstk("align", sung), "has no lyrics")
    assert_refused(svstk("align", tmp_path / "absent", "-o", tmp_path / "corpus"), "no such file or folder")


@needs_real_data
def test_real_clips_pass_with_their_own_lyrics_and_not_with_anothers():
    clips = [(audio, text) for audio, text, _ in opencpop_clips()][::2]
    passes = []
    for (audio, own), (_, other) in zip(clips, clips[5:] + clips[:5], strict=True):
        posteriors = Transcriber(BUNDLED).posteriors(Recording.read(audio))
        found = [
            aligning.align(posteriors, read_lyrics(text, "")[0], "").agreement for text in (own, other[: len(own)])
        ]
        passes.append(np.array(found) >= DOUBTFUL_AGREEMENT)
    right, wrong = np.mean(passes, axis=0)
    assert right > 0.85 and wrong < 0.12


@needs_real_data
def test_real_syllables_are_timed():
    errors = []
    for audio, text, notes in list(opencpop_clips())[::2]:
        ours = [n.onset_sec for n in transcribe(audio, lyrics=text, onset="consonant").notes if n.lyric != "-"]
        theirs = [start for start, _, _, is_slur in notes if not is_slur]
        errors += (
            np.abs(np.subtract(ours, theirs)).tolist() if len(theirs) == len(text) else []
        )  # one line lacks a slur
    assert len(errors) > 150 and np.median(errors) < 0.03 and np.mean(np.less(errors, 0.1)) > 0.9
