"""The one error that users see."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

# Control characters but for tab and newline, and the marks that reverse the direction of text.
TERMINAL_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class SvstkError(Exception):
    """Bad input or a missing prerequisite. The message names the place, the cause and the remedy."""

    def __str__(self) -> str:
        return printable(super().__str__())


def printable(text: str) -> str:
    """Spells out the characters that a terminal would obey, as in `\\x1b`."""
    return TERMINAL_CONTROLS.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence offering the nearest choice, or all of them when none is near."""
    known = list(choices)
    nearest = get_close_matches(word, known, n=1)
    return f'Did you mean "{nearest[0]}"?' if nearest else f"Choose from: {', '.join(known)}."


def missing_extra(purpose: str, extra: str) -> SvstkError:
    return SvstkError(f'{purpose} needs the "{extra}" extra. In the svstk checkout, run: pip install ".[{extra}]"')
