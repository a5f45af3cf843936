"""NIT-SONG070 (Nagoya Institute of Technology): `labels/full` with HTS full-context labels, and `wav`."""

import re
from pathlib import Path

from svstk.audio.io import audio_files
from svstk.common.files import matching
from svstk.corpora.readers.htk import read_htk
from svstk.corpora.readers.pjs import japanese_spans
from svstk.corpora.readers.segmentation import split_at_pauses
from svstk.corpora.records import NO_AUDIO, LabelError, NoteSpan, Records, Rejected, Utterance
from svstk.score.notes import parse_pitch

LAYOUT = "labels/full/*.lab and wav/"
OFFICIAL_TEST_SONGS = ()
_CONTEXT = re.compile(r"-(?P<phoneme>\w+)\+.*/E:(?P<pitch>\w+)\](?P<note>.*)/F:")


def label_files(root: Path) -> list[Path]:
    return matching(root, "labels/full/*.lab")


def read(root: Path) -> Records:
    audio = audio_files(root / "wav")
    for labels in label_files(root):
        try:
            if labels.stem not in audio:
                raise LabelError(NO_AUDIO, f"wav/{labels.stem}.wav")
            phonemes, notes = full_context_spans(read_htk(labels))
        except LabelError as error:
            yield Rejected(labels.stem, "nit", error.reason, error.detail)
        else:
            spans = tuple(japanese_spans(phonemes))
            yield from split_at_pauses(
                Utterance(labels.stem, "nit", "nit", labels.stem, str(audio[labels.stem]), "", spans, notes)
            )


def full_context_spans(labels: list[tuple[str, float]]) -> tuple[list[tuple[str, float]], tuple[NoteSpan, ...]]:
    notes: list[NoteSpan] = []
    phonemes = []
    last_note = None
    for label, end_sec in labels:
        context = _CONTEXT.search(label)
        if context is None:
            raise LabelError("a label is not in HTS's full-context form", label[:40])
        phoneme = "pau" if context["phoneme"] == "br" else context["phoneme"]
        pitch = 0 if phoneme in ("pau", "sil") else parse_pitch(context["pitch"]) or 0
        if (pitch, context["note"]) == last_note:
            notes.pop()
        last_note = pitch, context["note"]
        phonemes.append((phoneme, end_sec))
        notes.append(NoteSpan(pitch, end_sec))
    return phonemes, tuple(notes)
