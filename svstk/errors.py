"""The one error that users see."""

from collections.abc import Iterable
from difflib import get_close_matches


class SvstkError(Exception):
    """Bad input or a missing prerequisite. The message names the place, the cause and the remedy."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence offering the nearest choice, or all of them when none is near."""
    known = list(choices)
    nearest = get_close_matches(word, known, n=1)
    return f'Did you mean "{nearest[0]}"?' if nearest else f"Choose from: {', '.join(known)}."


def missing_extra(purpose: str, extra: str) -> SvstkError:
    return SvstkError(f'{purpose} needs the "{extra}" extra. In the svstk checkout, run: pip install ".[{extra}]"')
