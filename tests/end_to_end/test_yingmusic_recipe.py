import json
import shutil

import numpy as np
import pytest

from svstk import Singer
from svstk.audio.io import read_audio
from svstk.common.storage import read_tensors
from svstk.editing.editor import Editor
from svstk.errors import SvstkError
from svstk.recipe.experiment import open_experiment
from svstk.recipe.stages.train import train_system
from svstk.transcription.label_corpus import Settings, align_folder
from tests.builders import assert_refused, svstk, tiny_vocoder

pytestmark = pytest.mark.usefixtures("warm_start")
NO_SPEECH = "yingmusic.speech.steps=0"


@pytest.fixture
def work(finished_recipe, tmp_path):
    return shutil.copytree(finished_recipe[0], tmp_path / "work")


@pytest.fixture
def clips(tmp_path):
    singer = Singer()
    for number, words in enumerate(["春天来了", "我的朋友", "月亮很大"]):
        singer.sing(notes="rest 60 62 64 62", durations="0.3", lyrics=words).save(tmp_path / f"clips/{number}.wav")
        (tmp_path / f"clips/{number}.txt").write_text(words, "utf-8")
    return tmp_path / "clips"


def test_the_curriculum_trains_packs_edits_and_makes_its_table(work, clips, tmp_path):
    align_folder(clips, tmp_path / "speech", Settings())
    options = ["--workdir", work, "--nj", "1", "--set", f"speech_corpus={tmp_path / 'speech'}"]
    result = svstk("train", "yingmusic", *options)
    assert result.returncode == 0, result.stderr
    folder = work / "exp/yingmusic"
    melody = [
        read_tensors(folder / phase / "weights.safetensors", "weights")[0]["from_melody"]
        for phase in ("speech", "phase1", "phase2", "grpo")
    ]
    assert [np.abs(later - earlier).max() > 1e-4 for earlier, later in zip(melody, melody[1:], strict=False)] == [
        False,
        True,
        True,
    ]
    model = shutil.copytree(folder / "model", tmp_path / "model")
    first, again, other = (Editor(model).edit(clips / "0.wav", "大家好", seed=seed).samples for seed in (0, 0, 1))
    assert len(first) == len(read_audio(clips / "0.wav")) and (first == again).all() and (first != other).any()
    with pytest.raises(SvstkError, match="svstk edit --model"):
        Singer(model)

    case = {
        "id": "a",
        "melody_ref_path": "0.wav",
        "melody_ref_text": "春天来了",
        "timbre_ref_path": "1.wav",
        "gen_text": "春天",
    }
    (clips / "bench.json").write_text(json.dumps([case]), "utf-8")
    result = svstk("experiment", "curriculum", "--bench", clips / "bench.json", "--metrics", "ffe", *options)
    assert result.returncode == 0 and "grpo: finished earlier" in result.stderr, result.stderr
    table = json.loads((work / "exp/curriculum/table.json").read_text("utf-8"))
    assert [row[1] for row in table["table"]][2:] == [
        "Phase 2",
        "Phase 2 without CKA",
        "Phase 2 without dropout",
        "With GRPO",
    ]
    assert read_tensors(folder / "without_dropout/weights.safetensors", "weights")[1]["config"]["melody_dropout"] == 0


def test_the_papers_settings_run_on_mel_features_and_ask_for_the_prompts_lyrics(work, clips, tmp_path):
    paper = [
        f"yingmusic.features={{kind: mel, vocoder: '{tiny_vocoder(tmp_path)}'}}",
        "yingmusic.model={lyric_layout: packed, melody: hidden}",
        "yingmusic.masking={drop_context_lyrics: 0, cut_sentences: 0}",
        "yingmusic.decode={prompt_frames: 750, sentences_at_rests: false, formant_emphasis: 0}",
        "yingmusic.grpo={steps: 2, gradient_checkpointing: true, precision: bf16}",
    ]
    model = train_system(open_experiment(work, assignments=[NO_SPEECH, *paper], jobs=1, system="yingmusic"))[1]
    assert np.isfinite(Editor(model, "bf16").edit(clips / "0.wav", "大家好", prompt_lyrics="春天").samples).all()
    editor = Editor(model)  # bf16 would round away what so brief a training has learnt
    with pytest.raises(SvstkError, match="--prompt-lyrics"):
        editor.edit(clips / "0.wav", "大家好")
    told, misled = (editor.edit(clips / "0.wav", "大家好", prompt_lyrics=words).samples for words in ("春天来了", "啊"))
    assert np.isfinite(told).all() and (told != misled).any()


def test_two_processes_train_what_one_does(work, tmp_path):
    twin = shutil.copytree(work, tmp_path / "twin")
    settings = [NO_SPEECH, "yingmusic.phase1.steps=0", "yingmusic.grpo.steps=2", "yingmusic.phase2.optimizer=adamw"]
    train_system(open_experiment(work, assignments=settings, jobs=1, system="yingmusic"))
    shutil.copytree(
        work / "exp/yingmusic/autoencoder", twin / "exp/yingmusic/autoencoder"
    )  # its noise is each process's own
    result = svstk(
        "train", "yingmusic", "--workdir", twin, "--ngpu", "2", *(part for own in settings for part in ("--set", own))
    )
    assert result.returncode == 0, result.stderr
    one, two = (read_tensors(folder / "exp/yingmusic/model/flow.safetensors", "weights")[0] for folder in (work, twin))
    assert np.mean([np.abs(one[name] - two[name]).mean() for name in one]) < 2e-5


def test_what_is_missing_is_named(work, tmp_path):
    faults = [
        (work, "yingmusic", "there is no speech"),
        (work, "yingmusik", '"yingmusic"'),
        (tmp_path, "yingmusic", "prepare"),
    ]
    for folder, name, remedy in faults:
        with pytest.raises(SvstkError, match=remedy):
            train_system(open_experiment(folder, assignments=["yingmusic.speech.steps=4"], jobs=1, system=name))
    assert_refused(svstk("experiment", "curriculum", "--workdir", work), "--bench")
