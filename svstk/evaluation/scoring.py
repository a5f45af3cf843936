"""Items to figures with confidence intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import stdtrit

from svstk.common.distributed import distributed_map
from svstk.errors import SvstkError, suggest
from svstk.evaluation.config import EvalConfig
from svstk.evaluation.metrics import METRICS, Item, Trial

INTERVAL = "mean over files ± half the 95 % Student's t interval"
_ITEMS_PER_WORKER = 16  # starting a process costs as much as scoring this many


@dataclass(frozen=True)
class Row:
    """One system's files on one test set."""

    test_set: str
    system: str
    items: list[Item]
    scores: list[dict[str, float | None]] = field(default_factory=list)


def check_metrics(config: EvalConfig) -> None:
    for name in config.metrics:
        if name not in METRICS:
            raise SvstkError(f'--metrics: there is no metric "{name}". {suggest(name, METRICS)}')
    for name in config.metrics:
        if load := METRICS[name].load:
            load(config)


def score_item(item: Item, config: EvalConfig) -> dict[str, float | None]:
    """Metrics that the item has nothing to compare with are left out."""
    trial = Trial(item, config)
    return {name: METRICS[name].compute(trial) for name in config.metrics if getattr(item, METRICS[name].needs)}


def score_rows(rows: Sequence[Row], config: EvalConfig, *, jobs: int, journals: Path | None = None) -> list[Row]:
    items = [item for row in rows for item in row.items]
    jobs = min(jobs, len(items) // _ITEMS_PER_WORKER)
    scores = iter(
        distributed_map(partial(score_item, config=config), items, jobs=jobs, title="eval", journals=journals)
    )
    return [Row(row.test_set, row.system, row.items, [next(scores) for _ in row.items]) for row in rows]


def summarise(rows: Sequence[Row], config: EvalConfig) -> list[dict[str, Any]]:
    """Each row's figures, followed by those of each corpus where a test set mixes several."""
    summaries = [_summary(row.test_set, row.system, row.scores, config) for row in rows]
    for group in sorted({item.group for row in rows for item in row.items}):
        for row in rows:
            scores = [score for item, score in zip(row.items, row.scores, strict=True) if item.group == group]
            if row.test_set == rows[0].test_set and 0 < len(scores) < len(row.scores):
                summaries.append(_summary(f"{row.test_set}: {group}", row.system, scores, config))
    return summaries


def _summary(test_set: str, system: str, scores: list[dict[str, float | None]], config: EvalConfig) -> dict[str, Any]:
    names = [name for name in config.metrics if any(name in score for score in scores)]
    values = {name: [value for score in scores if (value := score.get(name)) is not None] for name in names}
    return {
        "test_set": test_set,
        "system": system,
        "files": len(scores),
        "mean": {name: float(np.mean(series)) if series else None for name, series in values.items()},
        "ci95": {name: half_interval(series) for name, series in values.items()},
        "count": {name: len(series) for name, series in values.items()},
    }


def half_interval(values: Sequence[float]) -> float | None:
    if len(values) < 2:
        return None
    return float(stdtrit(len(values) - 1, 0.975) * np.std(values, ddof=1) / np.sqrt(len(values)))
