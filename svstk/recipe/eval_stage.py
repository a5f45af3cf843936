"""Stage 7: the decoded test sets, scored."""

from pathlib import Path

from svstk.audio.pitch import LabelledNote
from svstk.corpora.records import Utterance
from svstk.evaluation.metrics import Item
from svstk.evaluation.results import Results, collect, write_results
from svstk.evaluation.scoring import Row, check_metrics, score_rows
from svstk.progress import is_main_process
from svstk.recipe.cases import SYSTEMS, Case, decode_dir, output_path, read_cases
from svstk.recipe.experiment import Experiment
from svstk.recipe.steps import Summary, finished, run_step
from svstk.recipe.trained import trained_phases
from svstk.score.notes import HOLD
from svstk.storage import read_document
from svstk.text.phonemes import PAUSES

_PRACTICE = (
    "The corpus is synthetic: the bundled base sang it, in M4Singer's and Opencpop's layouts. "
    "These figures show that the recipe runs, and say nothing about real singing: "
    "fine-tuning cannot bring the base nearer to its own songs."
)


def report_dir(experiment: Experiment) -> Path:
    return experiment.exp / "report"


def run_eval(experiment: Experiment) -> Results:
    decoded, config, folder = finished(decode_dir(experiment), "decode"), experiment.config.eval, report_dir(experiment)
    remarks = _remarks(experiment, decoded["summary"])

    def work() -> Summary:
        from svstk.evaluation.report import write_report

        check_metrics(config)
        rows = score_rows(
            _rows(experiment, decoded["summary"]["systems"]), config, jobs=experiment.jobs, journals=folder
        )
        results = collect(rows, config, SYSTEMS["model"], remarks)
        if is_main_process():
            write_results(folder, results)
        if is_main_process() and experiment.variant is None:
            write_report(folder / "report.html", rows, results, config.examples, jobs=experiment.jobs)
        return {}

    run_step(
        folder,
        "eval",
        {"decoded audio": decoded["fingerprint"], "eval": config, "remarks": remarks},
        work,
        is_shared=True,
    )
    return read_document(folder / "results.json", "scores")


def _rows(experiment: Experiment, systems: list[str]) -> list[Row]:
    cases, folder, rows = list(read_cases(experiment.data)), decode_dir(experiment), []
    for test_set in ("seen", "unseen"):
        members = [case for case in cases if case.test_set == test_set]
        if members and test_set == "seen" and experiment.variant is None:
            rows.append(Row(test_set, "recording", [_item(case, case.recording, None) for case in members]))
        for system in systems if members else ():
            items = [_decoded_item(case, output_path(folder, case, system), system) for case in members]
            rows.append(Row(test_set, SYSTEMS[system], items))
    return rows


def _decoded_item(case: Case, audio: Path, system: str) -> Item:
    if case.test_set == "seen":
        return _item(case, audio, case.recording)
    if system == "codec":
        return Item(case.name, audio, case.recording, case.recording, group=case.score.corpus)
    return _item(case, audio, None)


def _item(case: Case, audio: Path, reference: Path | None) -> Item:
    score = case.score
    return Item(case.name, audio, reference, Path(case.prompt.audio), _labelled_notes(score), score.text, score.corpus)


def _labelled_notes(score: Utterance) -> tuple[LabelledNote, ...]:
    """Each note with the phonemes that start in it, since a picture cannot count on a font for Chinese."""
    starts = [0.0, *(span.end_sec for span in score.phonemes)]
    sounds = [
        (at, s.phoneme.partition("_")[2])
        for at, s in zip(starts, score.phonemes, strict=False)
        if s.phoneme not in PAUSES
    ]
    return tuple(
        (
            start,
            end,
            pitch,
            "" if lyric == HOLD else "".join(name for at, name in sounds if start - 1e-4 <= at < end - 1e-4),
        )
        for start, end, pitch, lyric in score.timed_notes()
    )


def _remarks(experiment: Experiment, decoded: Summary) -> list[str]:
    prepared = finished(experiment.data, "prepare")["summary"]
    corpora = ", ".join(f"{row['corpus']} ({row['train']} utterances)" for row in prepared["corpora"] if row["train"])
    origin = "from scratch" if experiment.base is None else f"from the base {Path(experiment.choices.base).name}"
    remarks = [f"Trained {origin} on {corpora}. Test songs are held out. SECS compares with the prompt."]
    if experiment.choices.is_practice:
        remarks.insert(0, _PRACTICE)
    if experiment.renders_corpus:
        remarks.append("Most of the training set was rendered from speech, and SVT's test set includes such phrases.")
    for phase in trained_phases(experiment, "svt")[-1:]:
        figures = ", ".join(f"{name} {value:.3f}" for name, value in phase["test"].items())
        remarks.append(f"SVT on all frames of the seen test set: {figures}. Trained on {phase['hardware']}.")
    if decoded["unseen"]:
        remarks.append(
            "Unseen singers never sang these scores: there, the codec's row is the round trip of the prompt."
        )
    else:
        remarks.append("There is no unseen test set: it needs --opensinger, or a corpus with four singers or more.")
    return remarks
