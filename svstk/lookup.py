"""Finding users' files whatever the case of their names, as `meta.JSON` or `0001.LAB`."""

import re
from pathlib import Path


def matching(folder: Path, pattern: str) -> list[Path]:
    return sorted(folder.glob(re.sub("[a-zA-Z]", lambda letter: f"[{letter[0].lower()}{letter[0].upper()}]", pattern)))


def beside(path: Path, suffix: str) -> Path:
    """The file of the same name with another suffix. It may not exist."""
    forms = [path.with_suffix(form) for form in (suffix, suffix.upper(), suffix.title())]
    return next((form for form in forms if form.exists()), forms[0])
