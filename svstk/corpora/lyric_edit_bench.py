"""LyricEditBench's list of cases: a melody clip, a timbre clip and new lyrics each. Its audio is GTSinger's."""

import re
from dataclasses import dataclass
from difflib import SequenceMatcher
from pathlib import Path
from typing import Any

from svstk.common.files import read_text
from svstk.common.storage import parse_json
from svstk.errors import SvstkError, suggest
from svstk.text.english import WORD
from svstk.text.mandarin import HAN

EDIT_TYPES = ("PSub", "FSub", "Del", "Ins", "Trans", "Mix")
TASKS = ("melody_control", "sing_edit")  # the voice is the timbre clip's, or the melody clip's own
INDEX = "GTSinger_Inherited.json"
UNKNOWN = "unknown"
_REQUIRED = ("id", "melody_ref_path", "timbre_ref_path", "gen_text")
_TYPE_NAMES = ("p(artial)?[ _-]?sub", "f(ull)?[ _-]?sub", "del", "ins", "trans", "(code[ _-]?)?mix")
_MOST_KEPT_IN_FSUB = 0.3


@dataclass(frozen=True)
class Case:
    id: str
    melody: Path
    melody_text: str
    voice: Path
    voice_text: str
    lyrics: str
    edit_type: str
    language: str  # of the melody clip
    is_type_inferred: bool


def read_cases(path: Path, root: Path | None, task: str, ids: Path | None = None) -> list[Case]:
    """From the JSON list, its folder, or JSON lines. Paths start at `root`, or else beside the file."""
    if task not in TASKS:
        raise SvstkError(f"--task {task}: unknown. {suggest(task, TASKS)}")
    path = path / INDEX if path.is_dir() else path
    text = read_text(path).strip()
    if text.startswith("["):
        records = [(f"{path}, item {number}", item) for number, item in enumerate(parse_json(text, path), 1)]
    else:
        lines = ((f"{path}, item {number}", line) for number, line in enumerate(text.split("\n"), 1))
        records = [(place, parse_json(line, place)) for place, line in lines if line.strip()]
    cases: dict[str, Case] = {}
    for place, record in records:
        case = _case(record, place, root or path.parent, task)
        if cases.setdefault(case.id, case) is not case:
            raise SvstkError(f'{place}: the id "{case.id}" is used twice. Give each case its own.')
    wanted = list(cases) if ids is None else [line.strip() for line in read_text(ids).split("\n") if line.strip()]
    for name in (name for name in wanted if name not in cases):
        raise SvstkError(f'{ids}: "{name}" is not in {path}. Check that the two belong together.')
    if not wanted:
        raise SvstkError(f"{ids or path}: lists no cases. Check that it is the right file.")
    for clip in (clip for name in wanted for clip in (cases[name].melody, cases[name].voice) if not clip.is_file()):
        raise SvstkError(
            f"{clip}: no such clip, though {path} names it. Give --root the folder that its paths start at."
        )
    return [cases[name] for name in dict.fromkeys(wanted)]


def _case(record: Any, place: str, root: Path, task: str) -> Case:
    for key in _REQUIRED:
        if not isinstance(record, dict) or not isinstance(record.get(key), str | int) or record[key] == "":
            raise SvstkError(f'{place}: has no "{key}". Each case needs {", ".join(_REQUIRED)}.')
    name = str(record["id"])
    lyrics = str(record["gen_text"])
    if re.search(r"[/\\\x00]|^\.", name):
        raise SvstkError(f'{place}: the id "{name}" cannot name a file. Leave out slashes, and a dot at its start.')
    melody, timbre = (
        (root / str(record[f"{k}_ref_path"]), str(record.get(f"{k}_ref_text") or "")) for k in ("melody", "timbre")
    )
    stated = next(
        (kind for key, value in record.items() if re.search("type|task", key) and (kind := _type_named(value))), None
    )
    folder = re.search("Chinese|English", str(record["melody_ref_path"]))
    language = _language(melody[1]) if melody[1] else folder[0] if folder else UNKNOWN
    kind = stated or (infer_edit_type(melody[1], lyrics) if melody[1] else UNKNOWN)
    return Case(name, *melody, *(melody if task == "sing_edit" else timbre), lyrics, kind, language, stated is None)


def _type_named(value: Any) -> str | None:
    return next(
        (k for k, pattern in zip(EDIT_TYPES, _TYPE_NAMES, strict=True) if re.match(pattern, str(value), re.I)), None
    )


def words_of(text: str) -> list[str]:
    """Chinese characters one by one, and English words."""
    return re.findall(f"[{HAN}]|{WORD}", re.sub("<[AS]P>", " ", text).lower())


def _language(text: str) -> str:
    return "Chinese" if re.search(f"[{HAN}]", text) else "English"


def infer_edit_type(original: str, edited: str) -> str:
    old = words_of(original)
    new = words_of(edited)
    before, after = ({_language(word) for word in words} for words in (old, new))
    if after - before:
        return "Mix" if len(after) > 1 else "Trans"
    for kind, shorter, longer in (("Del", new, old), ("Ins", old, new)):
        rest = iter(longer)
        if len(shorter) < len(longer) and all(word in rest for word in shorter):
            return kind
    kept = sum(block.size for block in SequenceMatcher(None, old, new, autojunk=False).get_matching_blocks())
    return "FSub" if kept <= _MOST_KEPT_IN_FSUB * len(old) else "PSub"
