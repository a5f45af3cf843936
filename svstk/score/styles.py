"""The ways of singing that corpora label and users ask for.

A name's position in STYLES is its bit in stored frames and its column in weights, so new ones go at the end.
"""

import re
import unicodedata
from collections.abc import Iterable

from svstk.errors import SvstkError, suggest

TECHNIQUES = ("vibrato", "breathy", "glissando", "falsetto", "mixed", "pharyngeal")  # of a note
VOICE_TYPES = ("soprano", "alto", "tenor", "bass")
STYLES = (*TECHNIQUES, *VOICE_TYPES, "happy", "sad", "pop", "bel canto")
RENDERED_TECHNIQUES = TECHNIQUES[:3]  # those that can be added to WORLD frames by rule


def style_bits(names: Iterable[str]) -> int:
    return sum(1 << STYLES.index(name) for name in set(names))


def style_names(bits: int) -> tuple[str, ...]:
    return tuple(name for place, name in enumerate(STYLES) if bits >> place & 1)


TECHNIQUE_BITS = style_bits(TECHNIQUES)


def read_techniques(requests: Iterable[str], num_notes: int) -> list[int]:
    """Each note's bits, from requests such as "vibrato", "breathy:5" and "glissando:3-8, vibrato:12-"."""
    bits = [0] * num_notes
    for request in (part.strip() for text in requests for part in unicodedata.normalize("NFKC", text).split(",")):
        name, has_range, notes = (part.strip() for part in request.lower().replace("–", "-").partition(":"))
        if name not in TECHNIQUES:
            raise SvstkError(f'--technique: there is no technique "{name}". {suggest(name, TECHNIQUES)}')
        match = re.fullmatch(r"([0-9]{1,9}) *(-?) *([0-9]{0,9})", notes if has_range else "1-")
        if not match or (match[3] and not match[2]):
            raise SvstkError(f"--technique {request}: expected note numbers, as in {name}:5, {name}:3-8 or {name}:12-.")
        first = int(match[1])
        last = int(match[3] or (num_notes if match[2] else match[1]))
        if not 1 <= first <= last <= num_notes:
            raise SvstkError(
                f"--technique {request}: the song's notes are 1 to {num_notes}. `svstk inspect` shows their numbers."
            )
        for index in range(first - 1, last):
            bits[index] |= style_bits([name])
    return bits
