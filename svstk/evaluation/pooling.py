"""Runs that differ in their seed alone, as one system: means over seeds and items, with intervals over both."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import stdtrit

from svstk.evaluation.results import Results
from svstk.evaluation.scoring import Row

INTERVAL = "mean over seeds and files ± half the 95 % Student's t interval over both"
BySeed = Mapping[int, Sequence[Row]]  # a system's rows, one for each test set


def half_interval_over(*samples: np.ndarray) -> float | None:
    """Of a mean that varies by each of these [N_i] samples independently, with Welch's degrees of freedom."""
    parts = [(sample.var(ddof=1) / len(sample), len(sample) - 1) for sample in samples if len(sample) > 1]
    variance = sum(part for part, _ in parts)
    if not variance:
        return 0.0 if parts else None
    freedom = variance**2 / sum(part**2 / count for part, count in parts)
    return float(stdtrit(freedom, 0.975) * np.sqrt(variance))


def widen_intervals(results: Results, systems: Mapping[str, BySeed]) -> None:
    """Makes the intervals of `results`, whose items are means over seeds, cover the seeds too."""
    for row in results["rows"]:
        test_set, _, group = row["test_set"].partition(": ")
        for metric in row["mean"]:
            scores = _table(systems[row["system"]], test_set, metric, group)
            scores = scores[:, ~np.isnan(scores).all(axis=0)]
            row["ci95"][metric] = half_interval_over(*_margins(scores)) if scores.size else None
    for each in results["differences"]:
        pair = (systems[each["system"]], systems[each["against"]])
        ours, theirs = (_table(by_seed, each["test_set"], each["metric"]) for by_seed in pair)
        shared = ~np.isnan(ours).all(axis=0) & ~np.isnan(theirs).all(axis=0)
        (our_items, our_seeds), (their_items, their_seeds) = _margins(ours[:, shared]), _margins(theirs[:, shared])
        # Runs of one seed share their batches and masks, so they are paired too.
        seeds = [our_seeds - their_seeds] if pair[0].keys() == pair[1].keys() else [our_seeds, their_seeds]
        each["ci95"] = half_interval_over(our_items - their_items, *seeds)
        each["includes_zero"] = each["ci95"] is None or abs(each["mean"]) <= each["ci95"]
    results |= {"interval": INTERVAL}


def _table(by_seed: BySeed, test_set: str, metric: str, group: str = "") -> np.ndarray:
    """[seeds, items], NaN where a score is undefined."""
    rows = [
        [scores.get(metric) for item, scores in zip(row.items, row.scores, strict=True) if group in ("", item.group)]
        for seed in sorted(by_seed)
        for row in by_seed[seed]
        if row.test_set == test_set
    ]
    return np.array(rows, dtype=float)


def _margins(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each item's mean and each seed's, of [seeds, items] scores. An undefined one counts as its item's mean."""
    items = np.nanmean(scores, axis=0)
    return items, np.where(np.isnan(scores), items, scores).mean(axis=1)
