"""The recipe from end to end, through run.sh, on a tiny corpus in M4Singer's and Opencpop's layouts."""

import csv
import json
import re
import shutil

import pytest
from filelock import FileLock
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from svstk.common.steps import run_step
from svstk.errors import SvstkError
from svstk.inference.singer import Singer
from svstk.recipe.experiment import open_experiment
from svstk.recipe.stages.decode import run_decode
from svstk.recipe.stages.prepare import run_prepare
from svstk.recipe.stages.tokenize import run_tokenize
from svstk.systems.comelsinger.config import NETWORKS
from svstk.systems.comelsinger.train import train_network
from tests.builders import ROOT, TINY, assert_refused, run, run_recipe, svstk

pytestmark = pytest.mark.usefixtures("warm_start")
RUN = ROOT / "egs/m4singer_opencpop/run.sh"


@pytest.fixture
def work(finished_recipe, tmp_path):
    """A copy, which also shows that a work folder can be moved."""
    return shutil.copytree(finished_recipe[0], tmp_path / "work")


def stamps(folder):
    found = (
        path for path in folder.rglob("stamp.json") if ".previous" not in str(path) and path.parent.name not in NETWORKS
    )
    return {path.parent.relative_to(folder).as_posix(): path.stat().st_mtime_ns for path in found}


def redone(folder, *assignments):
    before = stamps(folder)
    run_recipe(folder, *assignments)
    return {name for name, written in stamps(folder).items() if before[name] != written}


def test_every_stage_runs_and_the_report_has_every_row(finished_recipe):
    folder, result = finished_recipe
    assert re.findall(r"== Stage (\d)", result.stderr) == list("01234567")
    results = json.loads((folder / "exp/report/results.json").read_text("utf-8"))
    rows = {(row["test_set"], row["system"]): row for row in results["rows"]}
    assert {(name, system) for name in ("seen", "unseen") for system in ("codec round trip", "model")} <= rows.keys()
    assert rows["seen", "codec round trip"]["mean"]["notes"] > 0.9
    assert rows["seen", "codec round trip"]["mean"]["mcd"] < rows["seen", "model"]["mean"]["mcd"]
    assert "mcd" not in rows["unseen", "model"]["mean"] and "GE2E" in results["protocol"]["secs"]
    with (folder / "exp/report/files.csv").open(encoding="utf-8") as file:
        assert len(list(csv.DictReader(file))) == len(results["items"])
    page = (folder / "exp/report/report.html").read_text("utf-8")
    assert {source[:10] for source in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:audio", "data:image"}


def test_tensorboard_has_every_loss_and_audio(finished_recipe):
    tags = EventAccumulator(str(finished_recipe[0] / "exp/s2a_full/finetune/tensorboard")).Reload().Tags()
    assert {f"valid/{name}" for name in ("loss", "mask", "sequence", "frame", "svt")} <= set(tags["scalars"])
    assert "generated" in tags["audio"]


def test_the_packed_model_sings_alone_and_only_its_languages(work, tmp_path):
    singer = Singer(shutil.move(work / "exp/model", tmp_path / "model"))
    assert singer.sing(notes="C4 D4", lyrics="你好").samples.any()
    with pytest.raises(SvstkError, match='note 2: "さ" is Japanese, but the model sings only Mandarin'):
        singer.sing(notes="C4 D4", lyrics="你さ")


def test_only_what_a_change_touches_runs_again(work):
    assert redone(work) == set()
    assert redone(work, "losses.temperature=0.1") == {
        "exp/s2a_1layer/finetune", "exp/s2a_full/finetune", "exp/model", "exp/decode", "exp/report"
    }  # fmt: skip
    assert (work / "exp/s2a_full/finetune.previous/weights.safetensors").is_file()
    (work / "exp/t2s/pretrain/weights.safetensors").unlink()
    assert redone(work, "losses.temperature=0.1") == {"exp/t2s/pretrain"}


def test_changed_labels_reach_the_tokens_and_outdate_the_networks(work, corpora):
    labels = corpora["opencpop"] / "segments/transcriptions.txt"
    labels.write_text("\n".join(labels.read_text("utf-8").split("\n")[1:]), "utf-8")
    experiment = open_experiment(work, corpora={name: str(root) for name, root in corpora.items()}, jobs=1)
    run_prepare(experiment)
    run_tokenize(experiment)
    with pytest.raises(SvstkError, match="trained on other tokens.*svstk train-svt"):
        run_decode(experiment)


def test_bare_commands_find_the_folders_choices(work):
    assert "nothing has changed" in svstk("tokenize", cwd=work).stderr
    assert json.loads(svstk("eval", "--metrics", "mcd", "--json", cwd=work).stdout)["mean"].keys() == {"mcd"}


def test_ngpu_trains_in_two_processes_from_a_model_folder_as_base(work, tmp_path):
    base = shutil.copytree(work / "exp/model", tmp_path / "base")
    experiment = open_experiment(work, base=str(base), jobs=1)
    run_tokenize(experiment)
    train_network(experiment, "svt")
    result = run(RUN, "--stage", "5", "--stop-stage", "5", "--workdir", work, "--ngpu", "2", CUDA_VISIBLE_DEVICES="")
    assert result.returncode == 0, result.stderr
    assert "2 CPU processes" in result.stderr and "pretrain" not in result.stdout
    assert result.stdout.count("s2a_full finetune") == 1


def test_a_wrong_second_corpus_is_caught_in_stage_0(corpora, tmp_path):
    result = run(
        RUN, "--m4singer", corpora["m4singer"], "--opencpop", corpora["m4singer"], "--workdir", tmp_path / "work"
    )
    assert_refused(result, "--opencpop", "transcriptions.txt")
    assert not (tmp_path / "work").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--stage", "5", "--stop-stage", "2"], "nothing would run"),
        (["--stage", "x"], "stage number"),
        (["--stage", "8"], "no stage 8"),
        (["--opencpop"], "needs a value"),
        (["--opencpop", ""], "path is empty"),
        (["--stage", "2"], "svstk prepare"),
    ],
)
def test_run_sh_explains_bad_arguments(tmp_path, arguments, words):
    assert_refused(run(RUN, "--workdir", tmp_path, *arguments), words)


def test_a_second_run_in_one_folder_is_refused(tmp_path):
    with FileLock(tmp_path / ".step.lock"), pytest.raises(SvstkError, match="another svstk run"):
        run_step(tmp_path / "step", "step", {}, dict)


def test_with_no_corpus_the_bundled_base_sings_one_and_is_fine_tuned(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr("svstk.recipe.toy_corpus._NUM_SONGS", 3)
    monkeypatch.setattr("svstk.recipe.toy_corpus._PHRASES_PER_SONG", 1)
    results = run_recipe(tmp_path, "data.test_utterances=1", "data.unseen_pairs=2", config=TINY)
    assert "No corpus is given" in capfd.readouterr().err
    assert "synthetic" in (tmp_path / "exp/report/report.html").read_text("utf-8")
    assert {row["test_set"] for row in results["rows"]} >= {"seen: m4singer", "seen: opencpop", "unseen"}
    assert results["mean"]["notes"] > 0.85
    assert "CC BY-SA 4.0" in (tmp_path / "exp/model/MODEL_CARD.md").read_text("utf-8")
