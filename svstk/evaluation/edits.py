"""Edited singing, scored by edit type and language."""

from collections.abc import Sequence
from pathlib import Path

from svstk.audio.io import audio_files
from svstk.common.storage import running_fingerprint
from svstk.corpora.lyric_edit_bench import EDIT_TYPES, UNKNOWN, Case
from svstk.errors import SvstkError
from svstk.evaluation.config import EvalConfig
from svstk.evaluation.metrics import METRICS, Item
from svstk.evaluation.report_step import report_step
from svstk.evaluation.results import Results, collect
from svstk.evaluation.scoring import Row, check_metrics, score_rows

_SYSTEM = "generated"


def default_metrics(whisper: str | None) -> str:
    return ("per," if whisper else "") + "secs,f0frames"


def score_edits(
    cases: Sequence[Case], folder: Path, config: EvalConfig, *, out: Path | None = None, jobs: int
) -> Results:
    """The rows are all cases, then each language, then each edit type in each language."""
    check_metrics(config)
    for name in (name for name in config.metrics if METRICS[name].needs == "notes"):
        raise SvstkError(f'--metrics: "{name}" needs scores, which a list of edits has not. Leave it out.')
    generated = audio_files(folder)
    sung = [case for case in cases if case.id in generated]
    if not sung:
        raise SvstkError(f"{folder}: holds no file named after a case, such as {cases[0].id}.wav. Check --gen.")
    items = [Item(case.id, generated[case.id], case.melody, case.voice, (), case.lyrics) for case in sung]
    remarks = ["F0 and the language are the melody clip's. The voice is compared with the clip that gave it."]
    if missing := [case.id for case in cases if case.id not in generated]:
        remarks.append(f"Not scored, as {folder} lacks them: {len(missing)} of {len(cases)} cases, first {missing[0]}.")
    if inferred := sum(case.is_type_inferred for case in sung):
        remarks.append(f"{inferred} cases name no edit type: theirs is inferred from the old and the new lyrics.")

    def score(_: Path) -> tuple[Results, list[Row]]:
        return _score(sung, items, config, remarks, jobs)

    if out is None:
        return score(folder)[0]
    return report_step(out, items, config, {"cases": running_fingerprint(sung), "remarks": remarks}, score, jobs=jobs)


def _score(
    sung: list[Case], items: list[Item], config: EvalConfig, remarks: list[str], jobs: int
) -> tuple[Results, list[Row]]:
    rows = score_rows([Row("all", _SYSTEM, items)], config, jobs=jobs)
    for language in sorted({case.language for case in sung}):
        for kind in (None, *EDIT_TYPES, UNKNOWN):
            chosen = [i for i, case in enumerate(sung) if case.language == language and kind in (None, case.edit_type)]
            title = f"{language} {kind}" if kind else language
            rows += (
                [Row(title, _SYSTEM, [items[i] for i in chosen], [rows[0].scores[i] for i in chosen])] if chosen else []
            )
    results = collect(rows, config, _SYSTEM, remarks)
    results["items"] = [
        item | {"edit_type": case.edit_type, "language": case.language}
        for item, case in zip(results["items"], sung, strict=False)
    ]
    return results, rows[:1]
