"""A corpus reader: recordings with a label track of phonemes, as Audacity exports it. svstk measures the notes."""

from pathlib import Path

from svstk.audio.io import audio_files
from svstk.common.files import read_lines
from svstk.corpora.readers.raw import phoneme_spans, seconds_of
from svstk.corpora.records import NO_AUDIO, LabelError, Records, Rejected, Utterance

LAYOUT = "NAME.wav and its labels as NAME.txt"
OFFICIAL_TEST_SONGS = ()
HAS_OWN_LABELS = True


def label_files(root: Path) -> list[Path]:
    return sorted(root.glob("*.txt"))


def read(root: Path) -> Records:
    audio = audio_files(root)
    for path in label_files(root):
        rows = [line.split("\t") for line in read_lines(path) if line.strip()]
        try:
            if path.stem not in audio:
                raise LabelError(NO_AUDIO)
            if any(len(row) != 3 for row in rows):
                raise LabelError("a line is not: start, end, label")
            phonemes = phoneme_spans((*seconds_of(row[:2]), row[2]) for row in rows)
            yield Utterance(path.stem, "audacity", "me", path.stem, str(audio[path.stem]), phonemes=phonemes)
        except LabelError as error:
            yield Rejected(path.stem, "audacity", error.reason, str(path))
