"""`svstk eval --out`: scores and their report, in a folder that keeps the earlier ones."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from svstk.common.console import is_main_process
from svstk.common.results import is_edited, read_stamp
from svstk.common.steps import Summary, run_step
from svstk.common.storage import file_digest, read_document, running_fingerprint
from svstk.errors import SvstkError
from svstk.evaluation.config import EvalConfig
from svstk.evaluation.metrics import Item, protocols
from svstk.evaluation.results import Results, write_results
from svstk.evaluation.scoring import Row

_FILES = "scored files"


def report_step(
    out: Path,
    items: Sequence[Item],
    config: EvalConfig,
    other_inputs: Mapping[str, Any],
    score: Callable[[Path], tuple[Results, list[Row]]],
    *,
    jobs: int,
) -> Results:
    """`score` gets the folder that is being written, and returns the results and the rows to show examples of."""
    if (stamp := read_stamp(out)) and _FILES not in stamp["inputs"]:
        raise SvstkError(f"{out}: holds the result of a recipe's stage, which would be replaced. Choose another --out.")
    files = (
        (item, *(path and file_digest(path) for path in (item.audio, item.reference, item.voice))) for item in items
    )
    inputs = {_FILES: running_fingerprint(files), "eval": config, "protocols": protocols(config), **other_inputs}

    def work(folder: Path) -> Summary:
        from svstk.evaluation.report import write_report

        results, rows = score(folder)
        if is_main_process():
            write_results(folder, results)
            write_report(folder / "report.html", rows, results, config.examples, jobs=jobs)
        return {}

    # Named inside the folder, which is the only place that the user has offered.
    run_step(out, "eval", inputs, work, is_shared=True, name=out / "scores")
    if is_edited(out, "results.json", read_stamp(out)):
        raise SvstkError(f"{out / 'results.json'}: changed since svstk wrote it. Move it away, and score again.")
    document = read_document(out / "results.json", "scores")
    return {key: value for key, value in document.items() if key not in ("format", "format_version")}
