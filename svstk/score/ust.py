"""UTAU projects."""

import re
from pathlib import Path

from svstk.common.files import detect_encoding, read_bytes, read_text
from svstk.errors import SvstkError
from svstk.score.bars import BarCounter
from svstk.score.notes import MAX_SCORE_MB, Note, ReadOptions, Score, TempoMap, make_score, parse_number, with_lyric

TICKS_PER_QUARTER = 480
_NOT_SUNG = re.compile(r"|R[0-9]?|r|SP|AP|pau|sil|br[0-9]?|[息吸].*")


def sung_lyric(alias: str) -> str | None:
    """A voicebank alias such as `a か_B3` without its prefix and suffix; None for a rest or a breath."""
    lyric = re.sub(r"^[-*aiueonN] +(?=[ぁ-ヿ息吸]|R|-$)|^- +", "", alias.strip())
    lyric = re.sub(r"(?<=[ぁ-ヿ])[^ぁ-ヿ一-鿿\[]+$|(?<=\w)_?[A-G][#b]?[0-9]$|[↑↓]+$", "", lyric)
    is_release = lyric == "-" and alias.strip() != "-"
    return None if is_release or _NOT_SUNG.fullmatch(lyric) else lyric


def read_ust(path: Path, options: ReadOptions) -> Score:
    source = str(path)
    blocks = _read_blocks(path, options.encoding)
    if "SETTING" not in dict(blocks) and not any(name.isdigit() for name, _ in blocks):
        raise SvstkError(f"{source}: not a UST file, as it has no [#SETTING] or note blocks. Save it again from UTAU.")
    tempos: list[tuple[float, float]] = []
    written = []
    onset = 0.0
    end = 0.0
    for name, fields in blocks:
        place = f"{source}, [#{name}]"
        if name.isdigit():
            length = parse_number(fields.get("Duration", fields.get("Length")), "Length", place) / TICKS_PER_QUARTER
            has_delta = "Delta" in fields and "Duration" in fields
            onset = onset + parse_number(fields["Delta"], "Delta", place) / TICKS_PER_QUARTER if has_delta else end
            end = onset + length
            if (lyric := sung_lyric(fields.get("Lyric", ""))) is not None:
                written.append((onset, length, round(parse_number(fields.get("NoteNum"), "NoteNum", place)), lyric))
        if fields.get("Tempo") and (name.isdigit() or name == "SETTING"):
            bpm = parse_number(fields["Tempo"].replace(",", "."), "Tempo", place)
            if 0 < bpm <= 1000:  # UTAU writes junk in the header when the first note sets the tempo
                tempos.append((onset if tempos else 0.0, bpm))
    tempo_map = TempoMap(tempos, source)
    bars = BarCounter()
    notes = [
        with_lyric(Note(*tempo_map.span(onset, length), pitch, place=bars.place(onset)), lyric)
        for onset, length, pitch, lyric in written
    ]
    return make_score(notes, source, tempo_map.remarks)


def _read_blocks(path: Path, encoding: str | None) -> list[tuple[str, dict[str, str]]]:
    data = read_bytes(path, limit_mb=MAX_SCORE_MB)
    try:
        encoding = encoding or detect_encoding(data, str(path))
    except SvstkError:
        declared = re.search(rb"Charset=([\w-]+)", data)
        encoding = declared[1].decode() if declared else "cp932"  # the format's own default
    blocks: list[tuple[str, dict[str, str]]] = []
    for line in map(str.strip, read_text(path, encoding).split("\n")):
        if opening := re.fullmatch(r"\[#(\w+)\]", line):
            blocks.append((opening[1], {}))
        elif blocks and "=" in line:
            key, _, value = line.partition("=")
            blocks[-1][1][key.strip()] = value.strip()
    return blocks
