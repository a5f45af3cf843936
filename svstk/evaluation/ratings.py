"""The files that listeners send back, as mean opinion scores."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import stdtrit

from svstk.common.storage import read_document
from svstk.errors import SvstkError
from svstk.evaluation.listening_test import KEY_FILE, QUESTIONS, RATINGS_FOLDER

METHOD = (
    "Mean rating from 1 to 5 ± half the 95 % interval. One listener's ratings are alike, as are one item's, "
    "so the interval is from errors clustered by both."
)


def summarise_ratings(folder: Path) -> dict[str, Any]:
    if not (folder / KEY_FILE).is_file():
        raise SvstkError(f"{folder}: not a listening test, as it has no {KEY_FILE}. Check the path.")
    key = read_document(folder / KEY_FILE, "listening-key")
    listeners, remarks = _read_listeners(folder / RATINGS_FOLDER, key)
    given = defaultdict(list)
    for listener, ratings in listeners.items():
        for clip, answers in ratings.items():
            system, item = key["clips"][clip]
            for question, value in answers.items():
                given[system, question].append((listener, item, value))
    rows = []
    for system in key["systems"]:
        by_question = {question: given[system, question] for question in QUESTIONS if given[system, question]}
        rows.append(
            {
                "system": system,
                "ratings": len(given[system, "quality"]),
                "mean": {
                    question: float(np.mean([rating[2] for rating in by_question[question]]))
                    for question in by_question
                },
                "ci95": {question: clustered_half_interval(by_question[question]) for question in by_question},
            }
        )
    return {"listeners": len(listeners), "systems": rows, "method": METHOD, "remarks": remarks}


def clustered_half_interval(ratings: Sequence[tuple[str, str, int]]) -> float | None:
    """For (listener, item, value): Cameron, Gelbach and Miller's two-way variance, at least either way's."""
    listeners, items, values = zip(*ratings, strict=True)
    if len(values) < 2:
        return None
    errors = (np.array(values) - np.mean(values)) / len(values)

    def variance(labels: Sequence[Any]) -> float:
        sums = np.bincount(np.unique(labels, return_inverse=True)[1], errors)
        return float(np.square(sums).sum() * len(sums) / (len(sums) - 1))

    ways = [labels for labels in (listeners, items) if len(set(labels)) > 1]
    variances = [variance(labels) for labels in ways]
    single = variance(range(len(values)))
    degrees = min(len(set(labels)) for labels in ways) - 1
    return float(stdtrit(degrees, 0.975) * np.sqrt(max(sum(variances) - single, *variances, single)))


def _read_listeners(folder: Path, key: dict[str, Any]) -> tuple[dict[str, dict[str, dict[str, int]]], list[str]]:
    listeners: dict[str, dict[str, dict[str, int]]] = {}
    remarks = []
    for path in sorted(folder.glob("[!.]*.[jJ][sS][oO][nN]")):
        document = read_document(path, "ratings")
        listener = str(document.get("listener"))
        ratings = document.get("ratings")
        if document.get("test") != key["test"]:
            raise SvstkError(f"{path}: these are the ratings of another test. Move the file away.")
        if not isinstance(ratings, dict) or not all(c in key["clips"] and _is_whole(a) for c, a in ratings.items()):
            raise SvstkError(f"{path}: holds an unknown clip, or an answer that is not from 1 to 5. Ask for it again.")
        if listener in listeners:
            remarks.append(f"{path.name} is from a listener who has another file; the fuller one counts.")
        listeners[listener] = max(listeners.get(listener, {}), ratings, key=len)
    if not any(listeners.values()):
        raise SvstkError(f"{folder}: holds no ratings. Put the files that the listeners saved there.")
    if unfinished := sum(len(ratings) < len(key["clips"]) for ratings in listeners.values()):
        remarks.append(f"{unfinished} of the listeners did not finish; what they rated counts.")
    return listeners, remarks


def _is_whole(answers: Any) -> bool:
    is_form = isinstance(answers, dict) and answers.keys() == QUESTIONS.keys()
    return is_form and all(type(value) is int and 1 <= value <= 5 for value in answers.values())
