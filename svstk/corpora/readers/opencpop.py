"""Opencpop (Wang et al., 2022): `segments/transcriptions.txt` and `segments/wavs`."""

from pathlib import Path

from svstk.audio.io import audio_files
from svstk.common.files import matching, read_lines
from svstk.corpora.readers.mandarin_labels import to_spans
from svstk.corpora.records import NO_AUDIO, LabelError, Records, Rejected, Utterance

LAYOUT = "segments/transcriptions.txt and segments/wavs/"
OFFICIAL_TEST_SONGS = ("2044", "2086", "2092", "2093", "2100")


def label_files(root: Path) -> list[Path]:
    return (matching(root, "segments/transcriptions.txt") + matching(root, "transcriptions.txt"))[:1]


def read(root: Path) -> Records:
    [labels] = label_files(root)
    audio = audio_files(labels.parent / "wavs")
    for number, line in enumerate(read_lines(labels), 1):
        if not line.strip():
            continue
        columns = [column.strip() for column in line.replace("｜", "|").split("|")]
        place = f"{labels.name}, line {number}"
        if len(columns) != 7:
            yield Rejected(columns[0][:40], "opencpop", "a line does not have seven columns", place)
            continue
        name, text, phonemes, notes, _, durations, slurs = columns
        if name not in audio:
            yield Rejected(name, "opencpop", NO_AUDIO, place)
            continue
        try:
            spans, sung = to_spans(text, phonemes.split(), notes.split(), durations.split(), slurs.split())
        except LabelError as error:
            yield Rejected(name, "opencpop", error.reason, f"{place}: {error.detail}")
        else:
            yield Utterance(
                name, "opencpop", "opencpop", name[:4], str(audio[name]), text, spans, sung, spans[-1].end_sec
            )
