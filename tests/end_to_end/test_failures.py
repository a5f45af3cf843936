"""Crashes, full disks, rival runs, and work shared among processes."""

import json
import re
import shutil
import sys
from dataclasses import replace

import pytest
from filelock import FileLock
from safetensors.numpy import load_file

from svstk.common.parallel import journaled_map
from svstk.common.stamps import read_stamp, write_stamp
from svstk.common.storage import read_document
from svstk.errors import SvstkError
from svstk.inference.singer import Singer
from svstk.recipe.experiment import open_experiment
from svstk.systems.comelsinger.train import train_network
from tests.builders import ROOT, assert_refused, run, svstk

pytestmark = pytest.mark.usefixtures("warm_start")
TORCHRUN = [sys.executable, "-m", "torch.distributed.run", "--standalone", "--local-addr", "127.0.0.1"]


@pytest.fixture
def work(finished_recipe, tmp_path):
    return shutil.copytree(finished_recipe[0], tmp_path / "work")


def contents(folder):
    """Stamps, checkpoints and model.json also hold how long the run took."""
    found = {}
    for path in folder.rglob("*"):
        if path.name in ("last.safetensors", "best.safetensors"):
            found[path.relative_to(folder)] = {name: array.tobytes() for name, array in load_file(path).items()}
        elif path.is_file() and path.name != "stamp.json" and path.parent.name != "tensorboard":
            found[path.relative_to(folder)] = re.sub(rb'"training_minutes": [\d.]+', b"", path.read_bytes())
    return found


def test_after_kills_and_full_disks_in_every_stage_the_result_is_that_of_an_unbroken_run(corpora):
    folder = corpora["opencpop"].parent
    result = run(sys.executable, "-m", "tests.end_to_end.crashes", folder, cwd=ROOT, OMP_NUM_THREADS="1")
    assert result.returncode == 0, result.stderr[-3000:]
    assert int(result.stdout) > 25 and "prepare: resuming" in result.stderr and "pretrain: resuming" in result.stderr
    whole, broken = contents(folder / "whole"), contents(folder / "broken")
    assert len(whole) > 40 and whole.keys() == broken.keys()
    assert [name for name in whole if whole[name] != broken[name]] == []


def test_a_journal_cut_in_the_middle_of_a_line_loses_only_that_line(tmp_path):
    (tmp_path / "journal").write_bytes(b"0\n1\n4")
    seen = []
    squares = journaled_map(lambda n: seen.append(n) or n * n, range(5), tmp_path / "journal", jobs=1, title="")
    assert list(squares) == [0, 1, 4, 9, 16] and seen == [2, 3, 4]
    assert (tmp_path / "journal").read_bytes() == b"0\n1\n4\n9\n16\n"


def test_a_second_run_in_the_folder_is_refused_and_changes_nothing(work):
    before = contents(work)
    with FileLock(work / ".lock"):
        assert_refused(svstk("prepare", "--workdir", work, "--test-songs", "2001"), "another svstk run")
    assert contents(work) == before


def test_another_tokenizers_tokens_are_refused_by_name(work):
    shutil.copyfile(ROOT / "svstk/bases/small/tokenizer.safetensors", work / "dump/tokenizer/tokenizer.safetensors")
    with pytest.raises(SvstkError, match="dump/tokens: made by another tokenizer.*svstk tokenize"):
        train_network(open_experiment(work, assignments=["seed=1"]), "svt")


def test_a_truncated_checkpoint_is_refused_by_name(work):
    folder = work / "exp/svt/pretrain"
    write_stamp(folder, replace(read_stamp(folder), is_finished=False))
    (folder / "last.safetensors").write_bytes((folder / "last.safetensors").read_bytes()[:-100])
    with pytest.raises(SvstkError, match=r"last\.safetensors: this checkpoint file is truncated"):
        train_network(open_experiment(work), "svt")


def test_a_newer_model_folder_is_refused_by_name(work):
    path = work / "exp/model/model.json"
    path.write_text(json.dumps(json.loads(path.read_text("utf-8")) | {"format_version": 99}), "utf-8")
    with pytest.raises(SvstkError, match=r"model\.json: model format version 99"):
        Singer(path.parent)


def test_two_processes_decode_and_score_as_one_does(work):
    alone, rows = contents(work / "exp/decode"), read_document(work / "exp/report/results.json", "scores")["items"]
    for name in ("decode", "report"):
        shutil.rmtree(work / "exp" / name)
    assert svstk("decode", "--ngpu", "2", cwd=work).returncode == 0
    result = svstk("eval", "--ngpu", "2", "--json", cwd=work)
    assert contents(work / "exp/decode").keys() == alone.keys()
    assert json.loads(result.stdout)["items"] == [pytest.approx(row, abs=0.01) for row in rows]


def test_each_item_is_handled_once_even_with_fewer_items_than_processes(tmp_path):
    (tmp_path / "job.py").write_text(
        "import os, tempfile\n"
        "from svstk.common.distributed import distributed_map\n"
        "def work(item):\n"
        "    tempfile.mkstemp(prefix=f'{item}-by-{os.environ[\"RANK\"]}-', dir='.')\n"
        "    return item.upper()\n"
        "for items in ('abcde', 'f', ''):\n"
        "    assert distributed_map(work, items, jobs=1, title='') == list(items.upper())\n",
        "utf-8",
    )
    result = run(*TORCHRUN, "--nproc-per-node", "2", "job.py", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert (
        " ".join(sorted(path.name[:6] for path in tmp_path.glob("*-by-*")))
        == "a-by-0 b-by-1 c-by-0 d-by-1 e-by-0 f-by-0"
    )


def test_the_scripts_use_nothing_newer_than_bash_3_2():
    newer = re.compile(
        r"declare -[Agn]|local -[An]|mapfile|readarray|coproc|&>>|\|&|;;?&|\[\[ -v|wait -n|"
        r"\w(,,?|\^\^?|@[QEP])\}|\[-\d+\]"
    )
    scripts = list(ROOT.glob("egs/**/*.sh"))
    assert len(scripts) > 10 and not [script for script in scripts if newer.search(script.read_text("utf-8"))]
