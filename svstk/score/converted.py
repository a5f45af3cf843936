"""Other programs' projects, which LibreSVIP or MuseScore first turn into a format that svstk reads."""

import os
import re
import shutil
import subprocess
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zipfile import ZipFile

from svstk.common.files import MEGABYTE, read_bytes
from svstk.errors import SvstkError, missing_extra
from svstk.score.musicxml.reader import read_musicxml
from svstk.score.notes import MAX_SCORE_MB, ReadOptions
from svstk.score.parts import Part, with_remarks
from svstk.score.ustx import read_ustx

EDITORS = {
    **dict.fromkeys((".svp", ".s5p"), "Synthesizer V"),
    **dict.fromkeys((".vsq", ".vsqx", ".vpr"), "VOCALOID"),
    **dict.fromkeys((".svip", ".svip3"), "X Studio"),
    ".acep": "ACE Studio",
    ".ccs": "CeVIO",
    ".tssln": "VoiSona",
    ".ppsf": "Piapro Studio",
    ".dv": "DeepVocal",
    ".tlp": "TuneLab",
    ".dspx": "DiffScope",
    ".ufdata": "UtaFormatix",
}
_MUSESCORES = (
    *("mscore", "musescore", "mscore4portable", "musescore4", "MuseScore4", "mscore3", "musescore3", "MuseScore3"),
    "/Applications/MuseScore 4.app/Contents/MacOS/mscore",
    "C:/Program Files/MuseScore 4/bin/MuseScore4.exe",
)
_MUSESCORE_SEC = 120


def read_editors_project(path: Path, options: ReadOptions) -> list[Part]:
    suffix = path.suffix.lower()
    try:
        from libresvip.extension.manager import plugin_manager
    except ImportError:
        raise missing_extra(f"{path}: reading a project of {EDITORS[suffix]}", "editors") from None
    formats = plugin_manager.plugins["svs"]
    settings = {"import_instrumental_track": False} | ({"lyric_encoding": options.encoding} if options.encoding else {})
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        converted = Path(folder, "converted.ustx")
        copy = _copy(path, folder)
        try:
            if suffix == ".vpr":
                _repack(copy)
            project = formats[suffix[1:]].load(copy, settings)
            remarks = _keep_lyrics(project.track_list)
            formats["ustx"].dump(converted, project, {})
        except Exception as error:  # each format's parser has errors of its own
            raise SvstkError(
                f"{path}: LibreSVIP cannot read this as a project of {EDITORS[suffix]} ({type(error).__name__}). "
                "Save it again, or export it as MIDI."
            ) from None
        return with_remarks(read_ustx(converted, replace(options, encoding="utf-8", source=str(path))), remarks)


def _repack(path: Path) -> None:
    """VOCALOID on Windows parts folders with a backslash, which LibreSVIP takes for that only there."""
    with ZipFile(path) as archive:
        name = next(name for name in archive.namelist() if name.endswith("sequence.json"))
        sequence = archive.open(name).read(MAX_SCORE_MB * MEGABYTE)
    with ZipFile(path, "w") as archive:
        archive.writestr("Project/sequence.json", sequence)


def _keep_lyrics(tracks: Sequence[Any]) -> list[str]:
    """LibreSVIP's USTX has a note's pronunciation for its lyric, so each is set to the lyric. Says what is lost."""
    unsung = set()
    for track in (track for track in tracks if hasattr(track, "note_list")):
        for note in track.note_list:
            is_pinyin = not note.lyric.isascii() and re.fullmatch("[a-z]+", note.pronunciation or "")
            unsung |= {"phonemes"} if note.pronunciation and not is_pinyin else set()
            lyric = f"{note.lyric}[{note.pronunciation}]" if is_pinyin else note.lyric
            note.pronunciation = {"-": "+~", "+": "+1"}.get(lyric, f"{lyric} ")  # the space keeps a last hyphen
        curves = {name: {point.y for point in curve.points.root} for name, curve in track.edited_params}
        unsung |= {f"{name} curve" for name, values in curves.items() if len(values) > 1 and name != "pitch"}
    return [f"of its tuning only the pitch is sung, not its {', '.join(sorted(unsung))}"] * bool(unsung)


def read_musescore(path: Path, options: ReadOptions) -> list[Part]:
    program = next(filter(None, map(shutil.which, _MUSESCORES)), None)
    if program is None:
        raise SvstkError(f"{path}: a MuseScore project, but MuseScore is not installed here. Export it as MusicXML.")
    with TemporaryDirectory() as folder:
        converted = Path(folder, "converted.musicxml")
        command = [program, "-o", str(converted), str(_copy(path, folder))]
        screen = {} if os.name == "nt" or program.startswith("/Applications") else {"QT_QPA_PLATFORM": "offscreen"}
        with suppress(subprocess.TimeoutExpired):
            subprocess.run(
                command, env=os.environ | screen, capture_output=True, stdin=subprocess.DEVNULL, timeout=_MUSESCORE_SEC
            )
        if not converted.is_file():
            raise SvstkError(
                f"{path}: {Path(program).name} could not open this. It may be damaged, or of a newer MuseScore. "
                "Export it as MusicXML."
            )
        return read_musicxml(converted, replace(options, encoding=None, source=str(path)))


def _copy(path: Path, folder: str) -> Path:
    """The other program gets a copy with a plain name, so that it writes nothing beside the user's file."""
    copy = Path(folder, f"project{path.suffix.lower()}")
    copy.write_bytes(read_bytes(path, limit_mb=MAX_SCORE_MB))
    return copy
