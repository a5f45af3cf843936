"""Lyrics as users give them: typed or in a file, with headings and time stamps among the words."""

import os
import re
from pathlib import Path

from svstk.common.files import read_text
from svstk.errors import SvstkError

_TEXT_SUFFIXES = ("txt", "text", "md", "markdown", "lrc", "lab", "lyrics")
_OTHER_SUFFIXES = (
    *("doc", "docx", "odt", "pages", "pdf", "rtf", "htm", "html", "json", "csv", "srt", "vtt", "yaml", "xml"),
    *("musicxml", "mxl", "mid", "midi", "ust", "ustx", "wav", "flac", "mp3", "ogg", "m4a", "png", "jpg", "zip"),
)
_FILE_NAME = re.compile(
    rf"(?i:.*\S\.({'|'.join(_TEXT_SUFFIXES + _OTHER_SUFFIXES)}))"
    r"|\S*\w\w\.[a-z][a-z0-9]{1,3}"  # one word with any suffix
    r"|(~|\.{0,2})/\S.*"
)
_SECTION = (
    r"(?:(?:pre|post)[- ]?)?(?:chorus|verse|bridge|intro|outro|refrain|hook|interlude|instrumental|coda|strophe|couplet"
    r"|主歌|副歌|前奏|间奏|間奏|尾奏|桥段|橋段|サビ|[ABC]メロ)"
    r"\s?(?:[0-9]{1,2}|[一二三四五]|one|two|three|four|[IV]{1,3})?(?:\s?[x×][0-9])?"
)
_HEADING = re.compile(
    r"^[ \t]*(?:"
    r"#{1,6}[ \t].*"
    r"|\[[^\]\n]*\][ \t]*$|【[^】\n]*】[ \t]*$"
    rf"|[*_]*{_SECTION}[*_]*[ \t]*(?:[:：][*_]*|$(?=\n))"
    rf")|[\[(（【]{_SECTION}(?:[:：][^\])）】\n]*)?[\])）】]",
    re.IGNORECASE | re.MULTILINE,
)
_TIME_STAMP = re.compile(r"[\[<][0-9]{1,3}:[0-9]{2}(?:[.:][0-9]{1,3})?[\]>]")


def lyrics_path(argument: str | None) -> Path | None:
    """The file that a lyrics argument names, or None if it is the words themselves."""
    # Unlike `Path.is_file`, `isfile` does not raise on a whole verse.
    if argument and (_FILE_NAME.fullmatch(argument) or os.path.isfile(argument)):  # noqa: PTH113
        return Path(argument)
    return None


def typed_or_read(argument: str, encoding: str | None) -> str:
    path = lyrics_path(argument)
    if path is None:
        return argument
    if path.suffix[1:].lower() in _OTHER_SUFFIXES:
        raise SvstkError(f"{path}: lyrics cannot be read from this type of file. Save them as plain text (.txt).")
    if not path.exists():
        raise SvstkError(
            f"{path}: no such lyrics file. Check the path; or, if these are words, put spaces between them."
        )
    return read_text(path, encoding, limit_mb=1)


def without_headings(text: str) -> tuple[str, list[str]]:
    """The words that are sung, and a remark on what was left out."""
    headings = [heading.strip() for heading in _HEADING.findall(_TIME_STAMP.sub("", text))]
    remarks = (
        [f'headings in the lyrics are not sung: "{headings[0]}"{", ..." if headings[1:] else ""}'] if headings else []
    )
    if _TIME_STAMP.search(text):
        remarks.append("the time stamps in the lyrics are not used")
    return _HEADING.sub("", _TIME_STAMP.sub("", text)), remarks
