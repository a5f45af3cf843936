"""Scored rows as JSON, a table and CSV."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from svstk.common.storage import write_document, write_text
from svstk.common.tables import csv_text
from svstk.evaluation.config import EvalConfig
from svstk.evaluation.metrics import METRICS, protocols
from svstk.evaluation.scoring import INTERVAL, Row, summarise

Results = dict[str, Any]
_DIGITS = {"mcd": 2, "singmos": 2, "dnsmos": 2, "hnr": 1, "vibrato": 0, "glide": 0}


def collect(rows: Sequence[Row], config: EvalConfig, headline: str, remarks: Sequence[str]) -> Results:
    """The first row of the system `headline` also gives the top-level "mean" and "ci95"."""
    summaries = summarise(rows, config)
    main = next(summary for summary in summaries if summary["system"] == headline)
    return {
        **{key: main[key] for key in ("mean", "ci95", "count")},
        "interval": INTERVAL,
        "protocol": protocols(config),
        "remarks": list(remarks),
        "rows": summaries,
        "items": item_records(rows),
    }


def item_records(rows: Sequence[Row]) -> list[dict[str, Any]]:
    return [
        {"test_set": row.test_set, "system": row.system, "name": item.name, **scores}
        for row in rows
        for item, scores in zip(row.items, row.scores, strict=True)
    ]


def as_table(results: Results) -> tuple[list[str], list[list[str]]]:
    names = list(results["protocol"])
    columns = ["Test set", "System", "Files", *(metric_title(name) for name in names)]
    rows = [
        [row["test_set"], row["system"], str(row["files"]), *(figure_text(row, n) for n in names)]
        for row in results["rows"]
    ]
    return columns, rows


def metric_title(name: str) -> str:
    """Stored results may hold the metric of a package that is no longer installed."""
    return METRICS[name].title if name in METRICS else name


def digits_of(name: str) -> int:
    return _DIGITS.get(name, 3)


def figure_text(row: dict[str, Any], name: str) -> str:
    if name not in row["mean"]:
        return "–"
    if row["mean"][name] is None:
        return "undefined"
    digits = digits_of(name)
    spread = "n/a" if row["ci95"][name] is None else f"{row['ci95'][name]:.{digits}f}"
    counted = f" ({row['count'][name]} files)" if row["count"][name] < row["files"] else ""
    return f"{row['mean'][name]:.{digits}f} ± {spread}{counted}"


def write_results(folder: Path, results: Results) -> None:
    write_document(folder / "results.json", "scores", results)
    columns = ["test_set", "system", "name", *results["protocol"]]
    write_text(folder / "files.csv", csv_text(columns, ([item.get(c) for c in columns] for item in results["items"])))
    figures = (
        (row["test_set"], row["system"], name, mean, row["ci95"][name], row["count"][name], results["protocol"][name])
        for row in results["rows"]
        for name, mean in row["mean"].items()
    )
    write_text(
        folder / "summary.csv", csv_text(("test_set", "system", "metric", "mean", "ci95", "files", "protocol"), figures)
    )
