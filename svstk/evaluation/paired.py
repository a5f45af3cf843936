"""Differences between systems on the same items. Pairing takes out what makes one item harder than another."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from svstk.evaluation.results import digits_of, metric_title
from svstk.evaluation.scoring import half_interval

Difference = dict[str, Any]


def paired_differences(
    items: Sequence[Mapping[str, Any]], systems: Sequence[str], metrics: Sequence[str]
) -> list[Difference]:
    """Each later system less the first, for each test set and metric, over the items where both have a value."""
    first = {(item["test_set"], item["name"]): item for item in items if item["system"] == systems[0]}
    differences = []
    for test_set in dict.fromkeys(test_set for test_set, _ in first):
        for system in systems[1:]:
            own = [item for item in items if (item["test_set"], item["system"]) == (test_set, system)]
            for metric in metrics:
                pairs = [(item.get(metric), first.get((test_set, item["name"]), {}).get(metric)) for item in own]
                if values := [ours - theirs for ours, theirs in pairs if ours is not None and theirs is not None]:
                    mean = float(np.mean(values))
                    spread = half_interval(values)
                    differences.append(
                        {"test_set": test_set, "system": system, "against": systems[0], "metric": metric}
                        | {"mean": mean, "ci95": spread, "count": len(values)}
                        | {"includes_zero": spread is None or abs(mean) <= spread}
                    )
    return differences


def difference_text(difference: Difference) -> str:
    digits = digits_of(difference["metric"])
    spread = "n/a" if difference["ci95"] is None else f"{difference['ci95']:.{digits}f}"
    return f"{difference['mean']:+.{digits}f} ± {spread}"


def differences_table(differences: Sequence[Difference]) -> tuple[list[str], list[list[str]]]:
    rows = [
        [
            each["test_set"],
            f"{each['system']} − {each['against']}",
            metric_title(each["metric"]),
            difference_text(each),
            str(each["count"]),
            "includes zero" if each["includes_zero"] else "higher" if each["mean"] > 0 else "lower",
        ]
        for each in differences
    ]
    return ["Test set", "Pair", "Metric", "Difference", "Items", "95 % interval"], rows
