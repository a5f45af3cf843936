"""The page "From an idea to a table" runs as typed, and tagged runs keep apart."""

import json
import re
import shlex
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
import yaml
from scipy import stats

from svstk import Singer
from svstk.audio.io import read_audio
from tests.browser import opened
from tests.builders import ROOT, TINY, assert_refused, run, svstk, write_corpora
from tests.test_docs import shell_lines

pytestmark = pytest.mark.usefixtures("warm_start")
PAGE = ROOT / "docs/research.md"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("research")
    corpora = write_corpora(folder / "corpora")
    shorter = ["--config", TINY, "--base", "none", "--nj", "1", "--metrics", "mcd,secs,notes"]
    shorter += [part for name in ("opencpop", "opensinger") for part in (f"--{name}", corpora[name])]
    for line in shell_lines(PAGE):
        extra = (
            shlex.join(map(str, shorter)) if "run.sh" in line else "--metrics mcd,secs,notes --json" * ("eval" in line)
        )
        result = run("bash", "-c", f"{line} {extra}", cwd=folder)
        assert result.returncode == 0, result.stderr
    (folder / "from_files.json").write_text(result.stdout, "utf-8")
    return folder


def document(path):
    return json.loads(path.read_text("utf-8"))


def weights(root):
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in root.glob("*/*/weights.safetensors")}


def test_the_second_run_trains_s2a_alone_and_says_so(folder):
    record = document(folder / "work/exp/runs/nosvt/run.json")
    made = [title for entry in record["history"] for title in entry["made"]]
    assert made == ["s2a_1layer finetune", "s2a_full finetune", "pack", "decode", "eval"]
    assert record["history"][0]["taken"]["stage 4"] == "baseline" and record["settings"]["losses.svt"] == 0
    assert all(record[key] for key in ("command", "versions", "hardware", "data_fingerprint", "started", "seconds"))
    assert "validation" in (folder / "work/exp/runs/nosvt/log/train-s2a.log").read_text("utf-8")
    assert (
        yaml.safe_load((folder / "work/exp/runs/nosvt/config.resolved.yaml").read_text("utf-8"))["losses"]["svt"] == 0
    )


def test_the_differences_are_those_of_a_paired_t_test(folder):
    table = document(folder / "table/comparison.json")
    assert list(table["config"]) == ["losses.svt"]
    theirs, ours = (
        [item["mcd"] for item in table["items"] if (item["system"], item["test_set"]) == (name, "seen")]
        for name in ("theirs", "baseline")
    )
    low, high = stats.ttest_rel(theirs, ours).confidence_interval()
    found = next(each for each in table["differences"] if (each["system"], each["metric"]) == ("theirs", "mcd"))
    assert (found["mean"] - found["ci95"], found["mean"] + found["ci95"]) == pytest.approx((low, high))
    assert found["includes_zero"] == (low <= 0 <= high)
    assert "losses.svt" in (folder / "table/comparison.md").read_text("utf-8")
    assert (folder / "table/comparison.tex").read_text("utf-8").isascii()


def test_exported_files_give_the_recipes_figures(folder):
    from_files = document(folder / "from_files.json")
    assert from_files["mean"] == document(folder / "work/exp/runs/baseline/report/results.json")["mean"]
    compared = next(row for row in document(folder / "table/comparison.json")["rows"] if row["system"] == "theirs")
    assert from_files["rows"][1]["mean"] == compared["mean"]


def test_the_page_draws_its_curves_and_plays_each_version(folder):
    with opened(folder / "table/report.html") as page:
        assert page.eval_on_selector_all("img[alt^=Training]", "all => all.filter(i => i.naturalWidth).length") >= 4
        versions = page.locator("section").first.locator("figcaption")
        assert versions.locator("b").all_text_contents() == ["baseline", "nosvt", "theirs"]
        assert (
            versions.locator("audio").last.evaluate("async a => { a.muted = true; await a.play(); return a.duration }")
            > 0.5
        )


def test_the_notebook_example_runs(folder):
    result = run(
        sys.executable, "-c", re.search("```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)[1], cwd=folder
    )
    assert result.returncode == 0 and result.stdout.startswith("0.0 {'mcd'"), result.stderr
    assert np.isfinite(float(re.findall("'mcd': ([0-9.]+)", result.stdout)[1]))


def test_a_kill_in_one_run_leaves_the_others_whole(folder, tmp_path):
    work = shutil.copytree(folder / "work", tmp_path / "work")
    before = {path: path.read_bytes() for path in (work / "exp/runs").rglob("*") if path.is_file()}
    long = ["train-s2a", "--workdir", work, "--tag", "long", "--set", "s2a_1layer.finetune.steps=100000"]
    with subprocess.Popen([sys.executable, "-m", "svstk", *long], stderr=subprocess.PIPE, encoding="utf-8") as process:
        assert any("step 8," in line for line in process.stderr)
        process.send_signal(signal.SIGKILL)
    assert all(path.read_bytes() == data for path, data in before.items())
    states = {
        row["name"]: row["state"] for row in json.loads(svstk("runs", "--workdir", work, "--json").stdout)["runs"]
    }
    assert states == {"baseline": "scored", "long": "interrupted in train-s2a", "nosvt": "scored"}
    assert_refused(svstk("compare", "baseline", "long", "--workdir", work), "--tag long")


def test_more_steps_go_on_and_force_starts_again(folder, tmp_path):
    work = shutil.copytree(folder / "work", tmp_path / "work")
    shutil.rmtree(work / "exp/runs/baseline")  # nosvt took from it, and does without it
    options = ["train-s2a", "--workdir", work, "--tag", "nosvt"]
    longer = svstk(*options, "--set", "s2a_full.finetune.steps=6").stderr
    assert "resuming after step 4" in longer and "step 2," not in longer
    assert "step " not in svstk(*options).stderr
    before = weights(work / "exp/runs/nosvt")
    assert (
        "step 2,"
        in run(ROOT / "egs/m4singer_opencpop/run.sh", "--force", "--stage=5", "--stop-stage=5", *options[1:]).stderr
    )
    kept = weights(work / "exp/runs/nosvt")["s2a_full/finetune.previous/weights.safetensors"]
    assert kept == before["s2a_full/finetune/weights.safetensors"]


def test_other_test_sets_and_bad_names_are_refused(folder, tmp_path):
    work = shutil.copytree(folder / "work", tmp_path / "work")
    options = ["--workdir", work, "--tag", "other", "--nj", "1", "--metrics", "mcd", "--set", "data.test_utterances=1"]
    assert run(ROOT / "egs/m4singer_opencpop/run.sh", "--stage", "1", *options).returncode == 0
    assert_refused(svstk("compare", "baseline", "other", "--workdir", work), "different test sets")
    assert_refused(svstk("compare", "baseline", "nosvd", "--workdir", work), '"nosvt"')
    assert_refused(svstk("prepare", "--workdir", work, "--tag", "../x"), "--tag")


def test_a_run_starts_from_anothers_settings_is_repeated_by_seed_and_is_pooled(folder, tmp_path):
    work = shutil.copytree(folder / "work", tmp_path / "work")
    options = ["--workdir", work, "--tag", "more", "--nj", "1"]
    result = run(ROOT / "egs/m4singer_opencpop/run.sh", "--stage", "5", *options, "--from", "nosvt", "--seeds", "0,1")
    assert result.returncode == 0, result.stderr
    table = json.loads(svstk("compare", "nosvt", "more", "--workdir", work, "--json").stdout)
    assert table["seeds"] == {"nosvt": [0], "more": [0, 1]} and not table["config"]
    means = [document(work / f"exp/runs/{tag}/report/results.json")["mean"]["mcd"] for tag in ("more", "more+seed1")]
    found = next(each for each in table["differences"] if each["metric"] == "mcd")
    assert means[0] != means[1] and found["mean"] == pytest.approx((means[1] - means[0]) / 2)
    assert found["includes_zero"]  # two seeds cannot tell
    assert_refused(svstk("decode", *options, "--from", "baseline"), "starts a new run")
    assert_refused(svstk("decode", "--workdir", work, "--tag", "new", "--from", "nosvd"), '"nosvt"')
    assert_refused(svstk("decode", *options, "--set", "seed=7"), "--seeds")


def test_each_item_of_an_exported_test_set_is_sung_after_its_own_prompt(folder):
    score = sorted((folder / "test_set/scores").glob("*.mid"))[-1]
    expected = Singer("small-v1").sing(score, prompt=folder / "test_set/prompts" / f"{score.stem}.wav").samples
    assert np.abs(read_audio(folder / "outside" / f"{score.stem}.wav") - expected).max() < 1e-3
    result = svstk(
        "sing", ROOT / "svstk/examples/twinkle.musicxml", "--prompt", folder / "outside", "-o", folder / "x.wav"
    )
    assert_refused(result, "no audio named twinkle")


def test_the_report_opens_with_what_fine_tuning_did(folder):
    with opened(folder / "work/exp/runs/baseline/report/report.html") as page:
        sentence = page.locator("p").first.text_content()
    assert sentence.startswith("Fine-tuning") and "SECS" in sentence and "words" in sentence
