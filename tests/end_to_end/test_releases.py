"""What each release stored still opens, and programs that were written against it still run.

The archives are made by tools/make_release_fixture.py, with the release's own code.
"""

import io
import json
import shutil
import tarfile
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pytest
from typer.main import get_command

import svstk
from svstk.cli.main import app
from svstk.common.storage import file_digest, read_document
from svstk.inference.model_dir import BASES
from svstk.recipe.experiment import open_experiment
from tests.base_differences import restore_base
from tests.builders import ROOT

RELEASES = sorted(path.stem for path in (ROOT / "tests/fixtures/releases").glob("*.json"))
STAGES = ("check", "prepare", "tokenize", "train-svt", "train-t2s", "train-s2a", "decode")
SYSTEMS = ("spsinger", "tcsinger", "tcsinger2", "yingmusic")


@pytest.fixture
def unpack(tmp_path, monkeypatch):
    def unpack(name):
        with tarfile.open(ROOT / f"tests/fixtures/releases/{name}.tar.xz") as archive:
            archive.extractall(tmp_path, filter="data")
        if name.startswith("default_base"):
            restore_base(tmp_path)

    monkeypatch.chdir(tmp_path)
    return unpack


@pytest.fixture(params=RELEASES)
def release(request, unpack):
    unpack(request.param)
    return request.param


def command(*arguments):
    with redirect_stdout(io.StringIO()) as output:
        assert not app(list(arguments), standalone_mode=False)
    return output.getvalue()


def json_of(*arguments):
    return json.loads(command(*arguments, "--json"))


def weights(folder):
    return {path: (file_digest(path), path.stat().st_mtime_ns) for path in Path(folder).rglob("weights.safetensors")}


def assert_sings(model):
    song = svstk.Singer(model).sing(notes="60 62", durations="0.4", lyrics="你好")
    assert 0.8 <= len(song.samples) / song.sample_rate < 2 and song.samples.std() > 0.01
    return song.samples


def test_a_finished_work_folder_goes_through_every_stage_and_trains_nothing(release):
    before = weights("finished")
    stored = read_document(Path("finished/exp/report/results.json"), "scores")
    for stage in STAGES:
        command(stage, "--workdir", "finished", "--nj", "1")
    for system in SYSTEMS:
        command("train", system, "--workdir", "finished", "--nj", "1")
    results = json_of("eval", "--workdir", "finished", "--nj", "1")
    assert len(before) > 15 and weights("finished") == before
    assert not list(Path("finished").glob("d*/**/*.previous")) and not Path("finished/exp/decode.previous").exists()
    assert results.keys() >= stored.keys() and results["rows"][0].keys() >= stored["rows"][0].keys()
    assert results["mean"]["mcd"] == pytest.approx(stored["mean"]["mcd"], rel=0.1)  # the stored one counts 10-12 kHz


@pytest.mark.parametrize("name", RELEASES)
def test_a_work_folder_from_the_default_base_trains_nothing_and_its_model_sings(unpack, name):
    unpack(f"default_base/{name}")
    before = weights("tuned")
    stored = read_document(Path("tuned/exp/report/results.json"), "scores")
    assert_sings("tuned/exp/model")
    shutil.rmtree("tuned/dump")  # users delete it to save space, and stage 2 makes it again
    for stage in STAGES:
        command(stage, "--workdir", "tuned", "--nj", "1")
    results = json_of("eval", "--workdir", "tuned", "--nj", "1")
    assert "from the labels of the test recordings" in " ".join(results["remarks"])
    assert len(before) == 2 and weights("tuned") == before
    assert results["mean"]["mcd"] == pytest.approx(stored["mean"]["mcd"], rel=0.1)  # the stored one counts 10-12 kHz
    assert_sings("tuned/exp/model")


@pytest.mark.parametrize(("name", "base"), [("feb3dff", "small-v1"), ("7a2f186", "small-v2")])
def test_a_folder_keeps_the_base_that_was_small_when_it_was_made(unpack, name, base):
    unpack(f"default_base/{name}")
    for _ in range(2):
        run = open_experiment(Path("tuned"), base="small")
        assert run.base == BASES[base]
        run.remember()
    assert open_experiment(Path("new")).base == BASES["small"]


def test_a_folder_keeps_the_split_that_its_seed_chose(unpack):
    unpack("7a2f186")
    stamp = Path("finished/data/stamp.json")
    stamp.write_text(stamp.read_text("utf-8").replace('"seed": 0', '"seed": 7'), "utf-8")
    for _ in range(2):
        run = open_experiment(Path("finished"))
        assert (run.config.split_seed, run.config.decode_timing) == (7, "labels")
        run.remember()


def test_an_exported_model_sings_from_its_memory(unpack):
    unpack("default_base/7a2f186")
    remembered = assert_sings("exported")
    Path("exported/memory.safetensors").unlink()
    assert np.abs(assert_sings("exported") - remembered).max() > 0.01


def test_tagged_runs_are_listed_and_compared_as_they_are(unpack):
    unpack("7a2f186")
    before = weights("finished")
    runs = json_of("runs", "--workdir", "finished")["runs"]
    assert {run["name"] for run in runs if run["state"] == "scored"} == {"default", "nosvt", "seeded"}
    stored = read_document(Path("comparison/comparison.json"), "comparison")
    compared = json_of("compare", "default", "nosvt", "--workdir", "finished", "--out", "comparison")
    assert compared["config"] == stored["config"] == {"losses.svt": {"default": 0.2, "nosvt": 0}}
    assert compared["rows"] == stored["rows"] and compared["protocol"] == stored["protocol"]
    assert compared["timing"] == {"default": "labels", "nosvt": "labels"}
    assert svstk.load_run("seeded", workdir="finished").config["seed"] == 1
    for stage in STAGES[-3:]:
        command(stage, "--workdir", "finished", "--tag", "nosvt", "--nj", "1")
    assert weights("finished") == before


def test_an_interrupted_training_goes_on_from_its_checkpoint(release, capfd):
    before = weights("interrupted")
    command("train-t2s", "--workdir", "interrupted")
    assert "resuming after step 2" in capfd.readouterr().err
    assert weights("interrupted").items() > before.items()


@pytest.mark.parametrize("model", ["model", "spsinger/model", "tcsinger/model", "tcsinger2/model"])
def test_model_folders_sing(release, model):
    assert_sings(f"finished/exp/{model}")


def test_the_editing_model_edits(release):
    command("edit", "songs/0.flac", "--lyrics", "你好", "--model", "finished/exp/yingmusic/model", "-o", "new.wav")
    assert Path("new.wav").stat().st_size > 20_000


def test_an_aligned_corpus_keeps_its_labels_and_prepares(release):
    labels = {path: path.read_bytes() for path in Path("aligned").glob("*.TextGrid")}
    rows = json_of("align", "songs", "-o", "aligned", "--least-agreement", "0")["recordings"]
    assert len(rows) == len(labels) == 3 and rows[0].keys() >= {"recording", "seconds", "notes", "agreement", "problem"}
    assert {path: path.read_bytes() for path in Path("aligned").glob("*.TextGrid*")} == labels
    command("prepare", "--workdir", "new", "--aligned", "aligned", "--set", "data.min_sec=0.3", "--nj", "1")
    assert len(list(Path("new/data/wav/aligned").iterdir())) == 3


def test_a_listening_test_sums_up_its_ratings(release):
    systems = json_of("listening-test", "listening")["systems"]
    assert [row["mean"] for row in systems] == [{"quality": 4, "naturalness": 3, "similarity": 2}] * 4


def test_every_command_flag_and_config_key_is_still_taken(release):
    from svstk.recipe.config import load_recipe_config

    interface = json.loads((ROOT / f"tests/fixtures/releases/{release}.json").read_text("utf-8"))
    commands = get_command(app).commands
    for name, flags in interface["flags"].items():
        assert set(flags.split()) <= {flag for parameter in commands[name].params for flag in parameter.opts}, name
    for name in interface["configs"]:
        load_recipe_config(name)
    Path("every_key.yaml").write_text(json.dumps(interface["config"]), "utf-8")
    load_recipe_config("every_key.yaml")


def test_a_program_on_the_documented_api_runs(release):
    command("examples", "scores")
    singer = svstk.Singer(None, precision="fp32")
    song = singer.sing(
        None,
        prompt=Path("songs/1.flac"),
        prompt_lyrics="朋友",
        technique=["vibrato:1-2"],
        style=None,
        style_prompt=None,
        transpose=np.int64(2),
        seed=1,
        lyrics="la la",
        notes="C4 D4",
        durations="1 1",
        tempo=120,
        part=None,
        verse=1,
        encoding=None,
        language="en",
    )
    song.save("song.flac")
    song.plot(Path("song.png"))
    assert (song.sample_rate, song.semitones, song.samples.dtype) == (24000, 2, np.float32)
    assert isinstance(song.remarks, tuple) and isinstance(svstk.__version__, str)
    with pytest.raises(svstk.SvstkError):
        singer.sing("absent.mid")
    note = json_of("inspect", "scores/sakura.musicxml")["notes"][0]
    assert note.keys() >= {"onset_sec", "duration_sec", "pitch_midi", "lyric", "phonemes", "place"}
    assert json_of("align", "songs/0.flac").keys() >= {"labels", "agreement", "notes", "phonemes"}
    assert json_of("phones", "你好").keys() >= {"pinyin", "phones"}
    scores = json_of("eval", "--ref", "songs", "--gen", "songs", "--out", "scored", "--metrics", "mcd")
    assert scores.keys() >= {"mean", "ci95", "count", "interval", "protocol", "remarks", "rows", "items"}
    assert scores["mean"] == {"mcd": 0} and Path("scored/report.html").is_file()
