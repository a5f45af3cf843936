"""No stage builds on a stale step, ignores a setting, or destroys what is finished."""

import json
import shutil
from dataclasses import replace

import pytest

from svstk.audio.io import read_audio, write_audio
from svstk.corpora.prepare import read_corpora
from svstk.corpora.records import NoteSpan, PhonemeSpan
from svstk.errors import SvstkError
from svstk.inference.durations import TimedLabels, retimed_as_score, time_phonemes
from svstk.recipe import freshness
from svstk.recipe.config import load_recipe_config
from svstk.recipe.experiment import open_experiment
from svstk.recipe.licences import CORPUS_TERMS, Terms, combined_licence
from svstk.recipe.provenance import read_record
from svstk.recipe.running import begin_stage, running
from svstk.recipe.stage import Stage
from svstk.recipe.stages.decode import run_decode
from svstk.recipe.stages.evaluate import run_eval
from svstk.recipe.stages.prepare import run_prepare
from svstk.score.notes import Note
from svstk.systems.comelsinger.objectives import MelodyObjective
from svstk.systems.comelsinger.train import train_network
from svstk.text.phonemes import Syllable
from tests.builders import TINY


@pytest.fixture
def work(finished_recipe, tmp_path):
    return shutil.copytree(finished_recipe[0], tmp_path / "work")


def opened(work, *assignments):
    return open_experiment(work, assignments=assignments, jobs=1, eval_flags={"metrics": "notes"})


def test_after_training_again_eval_asks_for_decode_which_needs_no_set(work):
    (work / "exp/decode/notes.txt").write_text("mine", "utf-8")
    old_model = (work / "exp/model/t2s.safetensors").read_bytes()
    train_network(opened(work, "t2s.pretrain.learning_rate=0.01"), "t2s")
    with pytest.raises(SvstkError, match="decode: made before t2s was trained again. Run `svstk decode` again"):
        run_eval(opened(work))
    run_decode(opened(work))
    assert run_eval(opened(work))["count"]["notes"] > 0
    assert (work / "exp/decode/notes.txt").read_text("utf-8") == "mine"
    assert (work / "exp/model.previous/t2s.safetensors").read_bytes() == old_model
    assert (work / "exp/model/t2s.safetensors").read_bytes() != old_model


def test_the_check_writes_nothing_and_reads_a_corpus_only_once_its_files_change(work, corpora, monkeypatch):
    run = open_experiment(work, corpora={name: str(root) for name, root in corpora.items()}, jobs=1)
    run_prepare(run)
    reads = []
    monkeypatch.setattr(freshness, "read_corpora", lambda *given: reads.append(given) or read_corpora(*given))
    before = {path: path.stat().st_mtime_ns for path in work.rglob("*")}
    freshness.check_before(run, Stage.TOKENIZE)
    assert not reads
    labels = corpora["opencpop"] / "segments/transcriptions.txt"
    labels.touch()
    freshness.check_before(run, Stage.TOKENIZE)
    assert len(reads) == 1 and {path: path.stat().st_mtime_ns for path in work.rglob("*")} == before
    labels.write_text(labels.read_text("utf-8").replace("D4", "E4"), "utf-8")  # of the same size
    with pytest.raises(SvstkError, match="the corpora have changed.*svstk prepare"):
        freshness.check_before(run, Stage.TOKENIZE)


def test_two_diverging_runs_leave_the_finished_weights(work):
    path = work / "exp/t2s/pretrain/weights.safetensors"
    before = path.read_bytes()
    for rate in ("1e30", "1e31"):
        with pytest.raises(SvstkError, match="not finite"):
            train_network(opened(work, f"t2s.pretrain.learning_rate={rate}"), "t2s")
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("assignment", "stage", "command"),
    [
        ("t2s.pretrain.steps=9", run_decode, "train-t2s"),
        ("lora.rank=4", run_decode, "train-s2a"),
        ("data.test_utterances=1", run_decode, "prepare"),
        ("split_seed=1", run_decode, "prepare"),
        ("tokenizer.semantic_size=8", run_decode, "tokenize"),
        ("decode_timing=labels", run_eval, "decode"),
    ],
)
def test_a_setting_that_only_an_earlier_stage_reads_names_that_stage(work, assignment, stage, command):
    with pytest.raises(SvstkError, match=f"only an earlier stage reads it.*`svstk {command}`"):
        stage(opened(work, assignment))


def test_the_report_says_where_the_phoneme_times_come_from(work):
    def remarks():
        return " ".join(json.loads((work / "exp/report/results.json").read_text("utf-8"))["remarks"])

    assert "timed from the notes" in remarks()
    run_decode(opened(work, "decode_timing=labels"))
    run_eval(opened(work))
    assert "from the labels of the test recordings" in remarks()
    assert load_recipe_config("paper").decode_timing == "labels"


def test_a_run_remembers_what_was_set_until_it_is_unset_and_a_table_changes_nothing(work):
    opened(work, "lora.rank=4", "losses.svt=0").remember()
    assert open_experiment(work).config.values()["lora"]["rank"] == 4
    assert open_experiment(work, unset=["lora", "eval"]).settings == {"losses.svt": 0}
    assert open_experiment(work, tag="new").settings == {}
    before = (work / "choices.json").read_bytes()
    replace(open_experiment(work, config="leaderboard"), makes_table=True).remember()
    assert (work / "choices.json").read_bytes() == before


def test_a_late_run_takes_no_stage_that_was_made_with_other_settings(work):
    with pytest.raises(SvstkError, match=r"no run has made stage 4 .* t2s.pretrain.steps=4.*--stage 4"):
        begin_stage(open_experiment(work, tag="late", assignments=["t2s.pretrain.steps=6"]), Stage.S2A)


def test_the_seed_leaves_the_test_songs_alone_and_the_fingerprint_follows_every_sample(corpora, tmp_path):
    def prepared(name, *assignments):
        run = open_experiment(tmp_path / name, corpora={"opencpop": str(corpora["opencpop"])}, assignments=assignments)
        with running(run, "prepare", [1], force=False):
            songs = run_prepare(replace(run, jobs=1))["test_songs"]
        return songs, read_record(run)["data_fingerprint"]

    first = prepared("a")
    assert prepared("b", "seed=1") == first
    assert prepared("c", "split_seed=1")[0] != first[0]
    path = next(corpora["opencpop"].rglob("*.wav"))
    write_audio(path, 0.9 * read_audio(path))
    assert prepared("d")[1] != first[1]


def test_timing_from_the_score_does_not_depend_on_the_labelled_consonants():
    notes = (NoteSpan(0, 0.4, ""), NoteSpan(60, 1.2, "沙"), NoteSpan(0, 1.5, ""))

    def retimed(consonant_start_sec):
        ends = [("SP", consonant_start_sec), ("zh_sh", 0.7), ("zh_a", 1.2), ("SP", 1.5)]
        sung = (notes[0]._replace(end_sec=consonant_start_sec), *notes[1:])
        return retimed_as_score(TimedLabels(tuple(PhonemeSpan(*end) for end in ends), sung)).phonemes

    assert (
        retimed(0.4)
        == retimed(0.65)
        == time_phonemes([Note(0.7, 0.5, 60)], [[Syllable(("zh_sh",), "zh_a")]], holds_pitch=True).phonemes
    )


def test_prepare_does_not_write_over_a_manifest_of_the_users(corpora, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/dev.jsonl").write_text('{"mine": 1}', "utf-8")
    with pytest.raises(SvstkError, match=r"dev\.jsonl"):
        run_prepare(open_experiment(tmp_path, corpora={"opencpop": str(corpora["opencpop"])}, config=TINY, jobs=1))
    assert (tmp_path / "data/dev.jsonl").read_text("utf-8") == '{"mine": 1}'


def test_a_base_that_the_run_would_replace_is_refused(work):
    with pytest.raises(SvstkError, match="would replace the model that it starts from"):
        open_experiment(work, base=str(work / "exp/model"))


def test_a_link_out_of_a_base_is_not_followed(work, tmp_path):
    from svstk.recipe.licences import model_licence

    base = shutil.copytree(work / "exp/model", tmp_path / "base")
    (tmp_path / "private.txt").write_text("private", "utf-8")
    (base / "MODEL_CARD.md").unlink()
    (base / "MODEL_CARD.md").symlink_to(tmp_path / "private.txt")
    with pytest.raises(SvstkError, match=r"MODEL_CARD\.md.*link"):
        model_licence(open_experiment(work, base=str(base)))


def test_the_licence_follows_from_the_base_and_the_corpora(finished_recipe):
    base = Terms("its base", "CC BY-SA 4.0")
    assert combined_licence([base, CORPUS_TERMS["pjs"], CORPUS_TERMS["nit"]]) == "CC BY-SA 4.0"
    assert combined_licence([Terms("MaskGCT", "CC BY-NC 4.0"), CORPUS_TERMS["m4singer"]]) == "CC BY-NC-SA 4.0"
    for corpus in ("opencpop", "m4singer"):
        assert combined_licence([base, CORPUS_TERMS[corpus]]).startswith("non-commercial use only")
    model = finished_recipe[0] / "exp/model"
    assert "CC BY-NC-ND 4.0 (Opencpop)" in (model / "model.json").read_text("utf-8")
    assert "| M4Singer | CC BY-NC-SA 4.0 |" in (model / "MODEL_CARD.md").read_text("utf-8")


def test_s2a_is_validated_on_every_codebook_from_step_0(work, monkeypatch):
    layers, forward = [], MelodyObjective.forward

    def watched(objective, batch):
        layers.append("step" if objective.training else batch["layer"])
        return forward(objective, batch)

    monkeypatch.setattr(MelodyObjective, "forward", watched)
    train_network(opened(work, "s2a_full.finetune.steps=1"), "s2a_full")
    validation = [1, 2, 1]  # the last measures the gradient's shares
    assert layers == [*validation, "step", *validation]
