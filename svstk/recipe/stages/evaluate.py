"""Stage 7: the decoded test sets, scored."""

from pathlib import Path

from svstk.audio.pitch import LabelledNote
from svstk.common.console import is_main_process
from svstk.common.stamps import Stamp, finished
from svstk.common.steps import Summary, run_step
from svstk.common.storage import read_document
from svstk.corpora.manifest import read_manifest
from svstk.corpora.records import Utterance
from svstk.corpora.songs import has_unknown_songs, same_songs
from svstk.errors import SvstkError
from svstk.evaluation.metrics import Item, protocols
from svstk.evaluation.results import Results, collect, write_results
from svstk.evaluation.scoring import Row, check_metrics, score_rows
from svstk.evaluation.verdict import verdict
from svstk.recipe.experiment import Experiment, decode_dir, open_experiment, report_dir
from svstk.recipe.freshness import check_before
from svstk.recipe.running import begin_stage
from svstk.recipe.stage import Stage
from svstk.recipe.test_sets import ROW_TITLES, Case, audio_fingerprint, output_path, read_cases
from svstk.recipe.weights import trained_summaries
from svstk.registry import BASE_SYSTEM, RELEASED_SYSTEMS, SYSTEMS
from svstk.score.notes import HOLD
from svstk.text.phonemes import PAUSES
from svstk.training.config import describe_kept

_PRACTICE = (
    "The corpus is synthetic: it was made from the bundled base's singing, in M4Singer's and Opencpop's layouts. "
    "These figures show what the recipe learns of an invented voice, and say nothing about real singing."
)
TIMINGS = {
    "labels": "Phoneme times are taken from the labels of the test recordings, which `svstk sing` cannot do, so the "
    "figures flatter it. `svstk decode --timing score` times the phonemes from the notes, as `sing` does.",
    "score": "Phonemes are timed from the notes, as `svstk sing` does, and not from the recordings' labels.",
}


def run_eval(experiment: Experiment) -> Results:
    begin_stage(experiment, Stage.EVAL)
    decoded = finished(decode_dir(experiment), "decode")
    config = experiment.config.eval
    remarks = _remarks(experiment, decoded)

    def work(folder: Path) -> Summary:
        from svstk.evaluation.report import write_report

        check_metrics(config)
        rows = score_rows(_rows(experiment, decoded.summary["systems"]), config, jobs=experiment.jobs, journals=folder)
        results = collect(rows, config, ROW_TITLES["model"], remarks)
        seen = {row.system: row for row in rows if row.test_set == "seen"}
        if {"recording", ROW_TITLES["start"]} <= seen.keys():
            before, after = (seen[ROW_TITLES[name]] for name in ("start", "model"))
            results["verdict"] = verdict(
                seen["recording"], before, after, config, jobs=experiment.jobs, journals=folder / "verdict"
            )
        if is_main_process():
            write_results(folder, results)
        if is_main_process() and experiment.variant is None:
            write_report(folder / "report.html", rows, results, config.examples, jobs=experiment.jobs)
        return {}

    needs = {"decoded audio": audio_fingerprint(experiment), "remarks": remarks, "protocols": protocols(config)}
    run_step(report_dir(experiment), "eval", needs, work, {"eval": config}, is_shared=True)
    return read_document(report_dir(experiment) / "results.json", "scores")


def decoded_timing(experiment: Experiment) -> str:
    return finished(decode_dir(experiment), "decode").config["decode_timing"]


def decoded_audio(workdir: Path, test_set: str) -> tuple[dict[str, dict[str, Path]], dict[str, Path]]:
    """Each system's files, and the prompts, by item name. Only seen singers have recordings of the scores."""
    experiment = open_experiment(workdir)
    check_before(experiment, Stage.EVAL)
    folder = decode_dir(experiment)
    systems = [name for name in finished(folder, "decode").summary["systems"] if test_set == "seen" or name != "codec"]
    cases = [case for case in read_cases(experiment.data) if case.test_set == test_set]
    if not cases:
        raise SvstkError(f"--test-set {test_set}: {workdir} has no such set. Choose seen, or unseen if it has one.")
    audio = {ROW_TITLES[name]: {case.name: output_path(folder, case, name) for case in cases} for name in systems}
    recordings = {"recording": {case.name: case.recording for case in cases}} if test_set == "seen" else {}
    return recordings | audio, {case.name: Path(case.prompt.audio) for case in cases}


def _rows(experiment: Experiment, systems: list[str]) -> list[Row]:
    cases = list(read_cases(experiment.data))
    folder = decode_dir(experiment)
    rows = []
    for test_set in ("seen", "unseen"):
        members = [case for case in cases if case.test_set == test_set]
        if members and test_set == "seen" and experiment.variant is None:
            rows.append(Row(test_set, "recording", [_item(case, case.recording, None) for case in members]))
        for system in systems if members else ():
            items = [decoded_item(case, output_path(folder, case, system), system) for case in members]
            rows.append(Row(test_set, ROW_TITLES[system], items))
    return rows


def decoded_item(case: Case, audio: Path, system: str) -> Item:
    if case.test_set == "seen":
        return _item(case, audio, case.recording)
    if system == "codec":
        return Item(case.name, audio, case.recording, case.recording, group=case.score.corpus)
    return _item(case, audio, None)


def _item(case: Case, audio: Path, reference: Path | None) -> Item:
    score = case.score
    return Item(case.name, audio, reference, Path(case.prompt.audio), labelled_notes(score), score.text, score.corpus)


def labelled_notes(score: Utterance) -> tuple[LabelledNote, ...]:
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


def _remarks(experiment: Experiment, decoded: Stamp) -> list[str]:
    prepared = finished(experiment.data, "prepare").summary
    corpora = ", ".join(f"{row['corpus']} ({row['train']} utterances)" for row in prepared["corpora"] if row["train"])
    origin = "from scratch" if experiment.base is None else f"from the base {Path(experiment.choices.base).name}"
    if experiment.system != BASE_SYSTEM:
        names = ", ".join(phase["phase"] for phase in trained_summaries(experiment))
        origin = f"as {SYSTEMS[experiment.system].title} from scratch (phases: {names})"
    opening = f"Trained {origin} on {corpora}. {_held_out(experiment)}"
    if experiment.system in RELEASED_SYSTEMS:
        tuned = f"fine-tuned on {corpora}. {_held_out(experiment)}" if trained_summaries(experiment) else "as they are."
        opening = f"{SYSTEMS[experiment.system].title}'s weights, {tuned} Its makers' data may hold the test songs."
    remarks = [f"{opening} SECS compares with the prompt."]
    remarks.append(TIMINGS[decoded_timing(experiment)])
    phases = trained_summaries(experiment)
    for phase in phases:
        if finding := describe_kept(phase):
            remarks.append(f"{phase['network']} {phase['phase']}: {finding}.")
    if "sing" not in SYSTEMS[experiment.system].tasks:
        remarks.append(
            "This system edits recordings, so it takes each melody from the test recording, not from its notes."
        )
    if experiment.choices.is_practice:
        remarks.insert(0, _PRACTICE)
    if experiment.renders_corpus:
        remarks.append("Most of the training set was rendered from speech, and SVT's test set includes such phrases.")
    for phase in [phase for phase in phases if phase["network"] == "svt"][-1:]:
        metrics = ", ".join(f"{name} {value:.3f}" for name, value in phase["test"].items())
        remarks.append(f"SVT on all frames of the seen test set: {metrics}. Trained on {phase['hardware']}.")
    if decoded.summary["unseen"]:
        remarks.append(
            "Unseen singers never sang these scores: there, the codec's row is the round trip of the prompt."
        )
    else:
        remarks.append("There is no unseen test set: it needs --opensinger, or a corpus with four singers or more.")
    return remarks


def _held_out(experiment: Experiment) -> str:
    """Checked, since a manifest may have been edited, or made by a release that told songs apart by their names."""
    train, test = (read_manifest(experiment.data / f"{split}.jsonl") for split in ("train", "test"))
    same = same_songs([*train, *test])
    trained = {same.get(utterance.song, utterance.song) for utterance in train}
    if shared := sorted({u.song for u in test if same.get(u.song, u.song) in trained}):
        return f"These test songs are in the training set too: {', '.join(shared)}. Run `svstk prepare` again."
    if has_unknown_songs([*train, *test]):
        return "The names of the items do not show their songs, so other lines of a test song may have been trained on."
    return "Test songs are held out."
