"""Finding users' files, and reading their text in whichever encoding it was saved."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from svstk.errors import SvstkError

MEGABYTE = 1 << 20
MAX_NESTING = 100
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Each standard keeps its everyday characters in one byte range.
_EVERYDAY = {
    "gb2312": (b"\xb0\xa1", b"\xd7\xf9"),
    "big5": (b"\xa4\x40", b"\xc6\x7e"),
    "shift_jis": (b"\x88\x9f", b"\x98\x72"),
}
_LEGACY = {"gb18030": ("gb2312", "big5"), "cp950": ("big5",), "cp932": ("shift_jis",)}
_PUNCTUATION = re.compile("[\u3000-\u3011\uff01-\uff5e‘’“”…—·♯♭]")
_KANA = re.compile("[ぁ-ヿ]")
_CLEAR_LEAD = 0.08


def read_bytes(path: Path, *, limit_mb: int) -> bytes:
    try:
        if path.stat().st_size > limit_mb * MEGABYTE:
            raise SvstkError(f"{path}: larger than the limit of {limit_mb} MB. Check that it is the right file.")
        return path.read_bytes()
    except OSError as error:
        raise SvstkError(f"{path}: {error.strerror}. Check the path.") from error


def read_text(path: Path, encoding: str | None = None, *, limit_mb: int = 512) -> str:
    """The file's text, with every line ending turned into a newline."""
    data = read_bytes(path, limit_mb=limit_mb)
    text = decode(data, encoding or detect_encoding(data, str(path)), str(path))
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_lines(path: Path) -> Iterator[str]:
    """For label files of any size. The encoding is that of their first megabyte."""
    with path.open("rb") as file:
        start = file.read(MEGABYTE) + file.readline(MEGABYTE)
    encoding = detect_encoding(start, str(path))
    try:
        with path.open(encoding=encoding) as lines:
            yield from (line.removeprefix("\ufeff").rstrip("\n") for line in lines)
    except UnicodeError as error:
        raise SvstkError(
            f"{path}: starts in {encoding} but does not go on in it ({error}). Save it as UTF-8."
        ) from None


def decode(data: bytes, encoding: str, place: str) -> str:
    try:
        return data.decode(encoding).removeprefix("\ufeff")
    except LookupError:
        raise SvstkError(f'{place}: unknown encoding "{encoding}". Use utf-8, gbk, big5 or shift-jis.') from None
    except UnicodeError as error:
        raise SvstkError(f"{place}: not valid {encoding} ({error}). Save it as UTF-8.") from None


def detect_encoding(data: bytes, place: str) -> str:
    """The encoding that a mark declares, else UTF-8, else the one code page that gives everyday characters."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even = data[0::2].count(0)
    odd = data[1::2].count(0)
    if max(even, odd) > len(data) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    if _try_decode(data, "utf-8") is not None:
        return "utf-8"
    ranked = sorted(((_plausibility(data, name), name) for name in (*_LEGACY, "cp1252")), reverse=True)
    (best, winner), (second, runner_up) = ranked[:2]
    if best < 0.6:
        raise SvstkError(f"{place}: not text in UTF-8, UTF-16, GBK, Big5 or Shift-JIS. Save it as UTF-8.")
    if best - second < _CLEAR_LEAD:
        readings = " or ".join(f'{name} ("{_foreign(data.decode(name))[:8]}")' for name in (winner, runner_up))
        raise SvstkError(f"{place}: the encoding could be {readings}. Save it as UTF-8, or give a score's --encoding.")
    return winner


def _try_decode(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


def _foreign(text: str) -> str:
    return re.sub(r"[\x00-\x7f]+", "", text)


def _plausibility(data: bytes, encoding: str) -> float:
    text = _try_decode(data, encoding)
    if text is None:
        return 0.0
    characters = _foreign(text)[:5000]
    if not characters:
        return 0.0
    if encoding == "cp1252":
        # Western accents and quotes sit singly inside words; misread double-byte text comes in runs.
        in_words = re.findall(
            "(?<=[A-Za-z]{2})[À-ÿ‘’“”…–](?![^\x00-\x7f])|(?<![^\x00-\x7f])[À-ÿ‘’“”](?=[a-z]{2})", text
        )
        return 1.1 * min(1.0, len(in_words) / len(characters))
    # Two in five Big5 characters end on a byte below 128, and no everyday GBK one does.
    is_odd_for_big5 = encoding == "cp950" and not re.search(b"[\x40-\x7e]", characters.encode("cp950", "ignore"))
    return (0.975 ** len(characters) if is_odd_for_big5 else 1.0) * max(
        sum(_is_everyday(character, standard) for character in characters) / len(characters) * 0.9**rank
        for rank, standard in enumerate(_LEGACY[encoding])
    )


def _is_everyday(character: str, standard: str) -> bool:
    if _PUNCTUATION.match(character):
        return True
    if _KANA.match(character):
        return standard == "shift_jis"
    first, last = _EVERYDAY[standard]
    return first <= character.encode(standard, "ignore") <= last


def matching(folder: Path, pattern: str) -> list[Path]:
    return sorted(folder.glob(re.sub("[a-zA-Z]", lambda letter: f"[{letter[0].lower()}{letter[0].upper()}]", pattern)))


def beside(path: Path, suffix: str) -> Path:
    """The file of the same name with another suffix. It may not exist."""
    forms = [path.with_suffix(form) for form in (suffix, suffix.upper(), suffix.title())]
    return next((form for form in forms if form.exists()), forms[0])
