"""What fine-tuning did, in one sentence."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from svstk.evaluation.config import EvalConfig
from svstk.evaluation.paired import Difference, difference_text, paired_differences
from svstk.evaluation.results import item_records
from svstk.evaluation.scoring import Row, score_rows

_MOST_ITEMS = 40  # for a metric that was not asked for
Metrics = dict[str, tuple[str, int]]  # each one's name in the sentence, and the sign of a gain
_VOICE = {"mcd": ("MCD", -1), "secs": ("SECS", 1)}
_WORDS = {"per": ("phoneme error", -1), "lyrics": ("lyric agreement", 1)}
_VOICE_OUTCOMES = (
    "brought the voice nearer to the singer",
    "took the voice further from the singer",
    "did not change the voice's likeness to the singer",
)
_WORD_OUTCOMES = ("made the words clearer", "lost words", "lost no words")


def verdict(
    recorded: Row, before: Row, after: Row, config: EvalConfig, *, jobs: int, journals: Path | None = None
) -> str:
    """From the scored rows of one test set. If the voice or the words have no metric among them, it scores one."""
    rows = [recorded, before, after]
    records = [item_records(rows)]
    lacking = tuple([*names][-1] for names in (_VOICE, _WORDS) if names.keys().isdisjoint(config.metrics))
    if lacking:
        every = -(-len(after.items) // _MOST_ITEMS)
        some = [Row(row.test_set, row.system, row.items[::every]) for row in rows]
        records.append(item_records(score_rows(some, replace(config, metrics=lacking), jobs=jobs, journals=journals)))

    def change(first: Row, metrics: Metrics) -> list[Difference]:
        found = (
            each for items in records for each in paired_differences(items, [first.system, after.system], [*metrics])
        )
        return [each for each in found if each["ci95"] is not None]

    voice = _clause(change(before, _VOICE), _VOICE, _VOICE_OUTCOMES)
    words = _clause(change(before, _WORDS), _WORDS, _WORD_OUTCOMES)
    # A recognizer finds plain synthetic singing clearer than a singer's, so to sound like her may lower its score.
    from_singer = change(recorded, _WORDS)
    if _signs(change(before, _WORDS), _WORDS) == {-1} and from_singer and -1 not in _signs(from_singer, _WORDS):
        words = (
            f"made the words less plain, beyond chance ({_figures(change(before, _WORDS), _WORDS)}), though no less "
            f"clear than the singer's own ({_figures(from_singer, _WORDS)})"
        )
    return f"Fine-tuning {voice}, and {words}."


def _clause(differences: Sequence[Difference], metrics: Metrics, outcomes: tuple[str, str, str]) -> str:
    gain, loss, neither = outcomes
    signs = _signs(differences, metrics)
    figures = _figures(differences, metrics)
    if not differences:
        return f"may or may not have {gain}, as too few items could be scored"
    if len(signs) == 2:
        return f"{gain} by one measure but {loss} by another, both beyond chance ({figures})"
    if not signs:
        return f"{neither}, as far as can be told from chance ({figures})"
    return f"{gain if 1 in signs else loss}, beyond chance ({figures})"


def _signs(differences: Sequence[Difference], metrics: Metrics) -> set[int]:
    """1 for a gain and -1 for a loss, of those that are beyond chance."""
    return {
        int(np.sign(each["mean"])) * metrics[each["metric"]][1] for each in differences if not each["includes_zero"]
    }


def _figures(differences: Sequence[Difference], metrics: Metrics) -> str:
    return ", ".join(f"{metrics[each['metric']][0]} {difference_text(each)}" for each in differences)
