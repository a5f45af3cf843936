"""The recipe and the paper's experiments, from tiny MaskGCT checkpoints in the hub's layout."""

import json
import re
import shutil

import numpy as np
import pytest
import torch
from safetensors.torch import load_file

from svstk.audio.io import write_audio
from svstk.codecs.maskgct.release import read_vocabulary, weights_path
from svstk.common.stamps import read_stamp
from svstk.common.storage import read_document
from svstk.editing.editor import Editor
from svstk.errors import SvstkError
from svstk.experiments.table import TableOptions
from svstk.inference.exporting import export_adapter
from svstk.inference.singer import Singer
from svstk.recipe.experiment import base_of, open_experiment
from svstk.recipe.stages.check import run_check
from svstk.recipe.stages.prepare import run_prepare
from svstk.recipe.stages.tokenize import run_tokenize
from svstk.systems.comelsinger.config import Config
from svstk.systems.comelsinger.experiments import run_table
from svstk.systems.comelsinger.generator import Generator
from svstk.systems.comelsinger.gradients import run_gradients
from tests.builders import ROOT, run, write_corpora, write_mir_st500
from tests.signals import tune
from tests.vectors import write_release

pytestmark = pytest.mark.usefixtures("warm_start")
EGS, CONFIG = ROOT / "egs/m4singer_opencpop", str(ROOT / "tests/tiny_paper.yaml")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("maskgct")
    corpora = write_corpora(folder) | {"mir-st500": write_mir_st500(folder / "mir")}
    flags = [part for name, root in corpora.items() for part in (f"--{name}", root)]
    options = ["--base", write_release(folder / "release"), "--config", CONFIG, "--workdir", folder / "work"]
    result = run(EGS / "run.sh", "--stage", "0", "--stop-stage", "7", *options, *flags)
    assert result.returncode == 0, result.stderr
    write_audio(folder / "prompt.wav", tune([60, 62, 64]))
    return folder, result


def test_every_stage_runs_with_t2s_frozen_and_the_licence_travels(finished):
    folder, result = finished
    assert re.findall(r"== Stage (\d)", result.stderr) == list("01234567") and "non-commercial" in result.stdout
    rows = read_document(folder / "work/exp/report/results.json", "scores")["rows"]
    assert {("seen", "codec round trip"), ("unseen", "model")} <= {(row["test_set"], row["system"]) for row in rows}
    model = folder / "work/exp/model"
    assert "CC BY-NC 4.0 (its base)" in read_document(model / "model.json", "model")["model"]["licence"]
    assert "non-commercial" in (model / "MODEL_CARD.md").read_text("utf-8")
    torch.testing.assert_close(load_file(model / "t2s.safetensors"), load_file(weights_path(folder / "release", "t2s")))
    tuned, released = load_file(model / "s2a_full.safetensors"), load_file(weights_path(folder / "release", "s2a_full"))
    assert tuned["pitch_emb.weight"].any() and torch.equal(tuned["cond_emb.weight"], released["cond_emb.weight"])


def test_a_long_song_is_sung_in_parts_within_30_s_each_after_the_prompts_lyrics(finished, monkeypatch, tmp_path):
    folder, requests, generate = finished[0], [], Generator.generate
    monkeypatch.setattr(Generator, "generate", lambda self, batch: requests.extend(batch) or generate(self, batch))
    write_audio(tmp_path / "long.wav", np.tile(tune([60, 62, 64]), 50)[: 19 * 24000])
    song = Singer(folder / "work/exp/model").sing(
        notes="C4 " * 80,
        durations="0.5 " * 80,
        lyrics="妈" * 40 + "波" * 40,
        prompt=tmp_path / "long.wav",
        prompt_lyrics="雨水",
    )
    assert len(song.samples) / 24000 == pytest.approx(40.2, abs=0.1)
    assert len(requests) > 3 and all(940 < len(r.prompt) <= 1500 - len(r.pitch) for r in requests)
    units = {number: unit for unit, number in read_vocabulary(folder / "release").items()}
    assert {tuple(units[n] for n in r.prompt.transcript.ids) for r in requests} == {("ɥ↑", "s`", "ueɪ↓↑")}
    assert {units[r.transcript.ids[0]] for r in requests} == {"m", "p⁼wo→"}


def test_a_maskgct_model_edits_once_it_knows_the_recordings_words(finished):
    editor, audio = Editor(finished[0] / "work/exp/model"), finished[0] / "prompt.wav"
    with pytest.raises(SvstkError, match="prompt.wav.*--prompt-lyrics"):
        editor.edit(audio, "你好")
    assert len(editor.edit(audio, "你好", prompt_lyrics="啊衣屋").samples) == 36000


def test_a_maskgct_models_adapter_needs_only_the_released_files(finished, tmp_path, monkeypatch):
    model = finished[0] / "work/exp/model"
    monkeypatch.setenv("SVSTK_CACHE", str(tmp_path / "first"))
    export_adapter(model, tmp_path / "adapter", base_of(model))
    monkeypatch.setenv("SVSTK_CACHE", str(tmp_path / "second"))
    line = {"notes": "C4 D4", "lyrics": "你好", "prompt": finished[0] / "prompt.wav", "prompt_lyrics": "啊衣屋"}
    assert not (tmp_path / "adapter/tokenizer.safetensors").exists()
    assert np.allclose(Singer(tmp_path / "adapter").sing(**line).samples, Singer(model).sing(**line).samples, atol=1e-4)


def test_what_a_maskgct_model_cannot_sing_is_explained(finished, tmp_path):
    folder, line = finished[0], {"notes": "C4 D4", "lyrics": "你好"}
    singer = Singer(folder / "work/exp/model")
    with pytest.raises(SvstkError, match="no voice of its own"):
        singer.sing(**line)
    with pytest.raises(SvstkError, match="--prompt-lyrics"):
        singer.sing(**line, prompt=folder / "prompt.wav")
    write_audio(tmp_path / "long.wav", np.tile(tune([60, 62, 64]), 50)[: 25 * 24000])
    with pytest.raises(SvstkError, match="lasts 25 s, but this model takes 20 s"):
        singer.sing(**line, prompt=tmp_path / "long.wav", prompt_lyrics="啊")
    with pytest.raises(SvstkError, match="until it is fine-tuned"):
        Singer(folder / "release")


def test_maskgct_brings_the_papers_config_and_stage_0_wants_each_prompts_lyrics(finished, corpora, tmp_path):
    options = {"base": str(finished[0] / "release"), "corpora": {name: str(root) for name, root in corpora.items()}}
    assert open_experiment(tmp_path, **options).section(Config).s2a_full.finetune.steps == 300000
    for lyrics in corpora["opensinger"].rglob("*.txt"):
        lyrics.unlink()
    with pytest.raises(SvstkError, match=r"0_春_0\.txt: there are no words"):
        run_check(open_experiment(tmp_path, config=CONFIG, **options), 0)


def test_two_processes_make_the_tokens_that_one_does(finished, tmp_path):
    work = shutil.copytree(finished[0] / "work", tmp_path / "work")
    shutil.rmtree(work / "dump/tokens")
    result = run(EGS / "run.sh", "--stage", "2", "--stop-stage", "2", "--ngpu", "2", "--workdir", work)
    assert result.returncode == 0, result.stderr
    shards = sorted(path.relative_to(work) for path in work.glob("dump/tokens/*/shard-*"))
    assert len(shards) == 3 and all((work / s).read_bytes() == (finished[0] / "work" / s).read_bytes() for s in shards)


def test_the_ablation_script_turns_each_loss_off_and_writes_the_table(finished, tmp_path):
    work = shutil.copytree(finished[0] / "work", tmp_path / "work")
    result = run(
        EGS / "experiments.sh", "ablations", "--seeds", "0,1", "--metrics", "mcd", "--workdir", work, "--nj", "1"
    )
    assert result.returncode == 0, result.stderr
    lines = (work / "exp/ablations/table.md").read_text("utf-8").splitlines()[2:8]
    assert [line.split(" | ")[0][2:] for line in lines][::5] == ["CoMelSinger", "without CL and SVT"]
    rows = json.loads((work / "exp/ablations/table.json").read_text("utf-8"))["rows"]
    for line, row in zip(lines, rows, strict=True):
        first, second = (run["mcd"] for run in row["runs"])
        assert first != second and f"{(first + second) / 2:.3f} ± {12.7062 * abs(first - second) / 2:.3f}" in line
    stamps = (work / f"exp/ablations/{row['name'].replace(' ', '_')}/seed0/s2a_full/finetune" for row in rows)
    losses = [read_stamp(path).config for path in stamps]
    names = ("contrastive", "sequence", "frame", "svt")
    assert [{name for name in names if not own[f"losses.{name}"]} for own in losses] == [
        set(), {"contrastive"}, {"sequence"}, {"frame"}, {"svt"}, {"contrastive", "svt"}
    ]  # fmt: skip


def test_the_weights_table_multiplies_each_weight(finished, tmp_path):
    work = shutil.copytree(finished[0] / "work", tmp_path / "work")
    experiment = open_experiment(work, eval_flags={"metrics": "notes"}, jobs=1)
    table = run_table("weights", experiment, TableOptions())["table"]
    assert [row[0] for row in table] == ["CL at 1", "CL at 10", "SVT at 1", "SVT at 5"]
    stamp = read_stamp(work / "exp/weights/CL_at_10/seed0/s2a_full/finetune")
    assert (stamp.config["losses.contrastive"], stamp.config["losses.svt"]) == (10, 0.2)


def test_the_gradients_table_has_each_loss_before_and_after(finished, tmp_path):
    work = shutil.copytree(finished[0] / "work", tmp_path / "work")
    rows = run_gradients(open_experiment(work, jobs=1), TableOptions())["rows"]
    assert len(rows) == 4 and all(max(row[term]) > 0 for row in rows.values() for term in ("frame", "svt"))
    # Until the pitch embedding leaves zero, SCL's negatives are its positives, and no adapter can part them.
    assert all(max(row["sequence"]) > 0 for name, row in rows.items() if "after" in name)


def test_the_strategy_table_has_each_trainable_share(finished, tmp_path):
    work = shutil.copytree(finished[0] / "work", tmp_path / "work")
    table = run_table("strategies", open_experiment(work, eval_flags={"metrics": "mcd"}, jobs=1), TableOptions())[
        "table"
    ]
    shares = {row[0]: float(row[-1].split("%")[0]) for row in table}
    assert shares["pitch"] < shares["lora"] < shares["pgs"] < shares["llrd"] == shares["full"] == 100
    assert shares["pitch"] < shares["prefix"] < 100


def test_transcribers_train_on_each_corpus_and_on_both(finished, tmp_path, monkeypatch):
    from svstk.recipe import phases

    heard, train = [], phases.train
    monkeypatch.setattr(
        phases, "train", lambda o, examples, *rest: heard.append(examples.ids) or train(o, examples, *rest)
    )
    experiment = open_experiment(shutil.copytree(finished[0] / "work", tmp_path / "work"), jobs=1)
    run_prepare(experiment)
    run_tokenize(experiment)
    results = run_table("transcribers", experiment, TableOptions())
    assert results["columns"][1:] == ["accuracy", "precision", "recall", "f1"]
    names = ["m4singer + opencpop", "m4singer", "opencpop", "mir_st500", "mir_st500, then m4singer + opencpop"]
    assert [row[0] for row in results["table"]] == names
    both, m4singer, opencpop, mir, last = map(set, heard)
    assert both == m4singer | opencpop == last and not m4singer & opencpop and {name[:3] for name in mir} == {"mir"}
