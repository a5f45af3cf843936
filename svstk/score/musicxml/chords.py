"""The notes of a chord symbol."""

import re
from xml.etree.ElementTree import Element

from svstk.score.notes import parse_number, parse_pitch

_KINDS = {
    "major": (4, 7), "minor": (3, 7), "augmented": (4, 8), "diminished": (3, 6), "power": (7,), "pedal": (),
    "dominant": (4, 7, 10), "major-seventh": (4, 7, 11), "minor-seventh": (3, 7, 10), "major-minor": (3, 7, 11),
    "diminished-seventh": (3, 6, 9), "augmented-seventh": (4, 8, 10), "half-diminished": (3, 6, 10),
    "major-sixth": (4, 7, 9), "minor-sixth": (3, 7, 9), "suspended-second": (2, 7), "suspended-fourth": (5, 7),
    "dominant-ninth": (4, 7, 10, 2), "major-ninth": (4, 7, 11, 2), "minor-ninth": (3, 7, 10, 2),
    "dominant-11th": (7, 10, 2, 5), "major-11th": (7, 11, 2, 5), "minor-11th": (3, 7, 10, 5),
    "dominant-13th": (4, 10, 2, 9), "major-13th": (4, 11, 2, 9), "minor-13th": (3, 10, 2, 9),
}  # fmt: skip
_DEGREES = ((0,), (2,), (4, 3), (5,), (7, 6, 8), (9,), (10, 11))  # the semitones that each may be; first when added


def chord_classes(harmony: Element, place: str) -> tuple[int, ...]:
    """Pitch classes: the bass, and then the chord from its root. None for "no chord"."""
    root, bass = (_pitch_class(harmony, name, place) for name in ("root", "bass"))
    kind = harmony.findtext("kind", "").strip()
    if root is None or kind == "none":
        return ()
    steps = [0, *_KINDS.get(kind, _KINDS["power"])]
    for degree in harmony.findall("degree"):
        if re.fullmatch("[0-9]{1,2}", value := degree.findtext("degree-value", "").strip()):
            usual = _DEGREES[(int(value) - 1) % 7]
            change = degree.findtext("degree-type", "").strip()
            alter = round(parse_number(degree.findtext("degree-alter", "0"), "a chord's degree", place))
            steps = [step for step in steps if change == "add" or step not in usual]
            steps += [usual[0] + alter] * (change != "subtract")
    return (root if bass is None else bass, *((root + step) % 12 for step in steps))


def _pitch_class(harmony: Element, name: str, place: str) -> int | None:
    natural = parse_pitch(harmony.findtext(f"{name}/{name}-step", "").strip() + "4")
    alter = parse_number(harmony.findtext(f"{name}/{name}-alter", "0"), f"a chord's {name}", place)
    return round(natural + alter) % 12 if natural and natural >= 60 else None
