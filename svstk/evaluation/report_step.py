"""`svstk eval --out`: scores and their report, in a folder that keeps the earlier ones."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from svstk.common.console import is_main_process
from svstk.common.results import unedited_files
from svstk.common.steps import Summary, run_step
from svstk.common.storage import file_digest, read_document, running_fingerprint
from svstk.errors import SvstkError
from svstk.evaluation.config import EvalConfig
from svstk.evaluation.metrics import Item, protocols
from svstk.evaluation.results import Results, write_results
from svstk.evaluation.scoring import Row


def report_step(
    out: Path,
    items: Sequence[Item],
    config: EvalConfig,
    other_needs: Mapping[str, Any],
    score: Callable[[Path], tuple[Results, list[Row]]],
    *,
    jobs: int,
) -> Results:
    """`score` gets the folder that is being written, and returns the results and the rows to show examples of."""
    files = (
        (item, *(path and file_digest(path) for path in (item.audio, item.reference, item.voice))) for item in items
    )
    needs = {"scored files": running_fingerprint(files), "protocols": protocols(config), **other_needs}

    def work(folder: Path) -> Summary:
        from svstk.evaluation.report import write_report

        results, rows = score(folder)
        if is_main_process():
            write_results(folder, results)
            write_report(folder / "report.html", rows, results, config.examples, jobs=jobs)
        return {}

    run_step(out, "scores", needs, work, {"eval": config}, is_shared=True, output_of="eval --out")
    if "results.json" not in unedited_files(out):
        raise SvstkError(f"{out / 'results.json'}: changed since svstk wrote it. Move it away, and score again.")
    document = read_document(out / "results.json", "scores")
    return {key: value for key, value in document.items() if key not in ("format", "format_version")}
