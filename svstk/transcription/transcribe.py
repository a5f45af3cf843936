"""`svstk transcribe` and `svstk align`, for one recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from svstk.codecs.base import FRAME_RATE
from svstk.corpora.readers.aligned import LABELLED_BY, write_labels
from svstk.corpora.records import NoteSpan, PhonemeSpan
from svstk.errors import SvstkError, suggest
from svstk.inference.finding import find_model_for
from svstk.score.notes import Note
from svstk.score.writers import WRITERS, write_score
from svstk.text.phonemes import VOWELS
from svstk.text.running import read_lyrics
from svstk.transcription.recording import Recording

if TYPE_CHECKING:
    from svstk.transcription.alignment import Alignment
    from svstk.transcription.posteriors import Posteriors

# The share of a syllable's opening consonant that its note takes in.
ONSETS = {"consonant": 1.0, "middle": 0.5, "vowel": 0.0}
DOUBTFUL_AGREEMENT = 0.2


@dataclass(frozen=True)
class Transcription:
    notes: list[Note]
    samples: np.ndarray
    alignment: "Alignment | None"
    remarks: list[str]


def transcribe(
    audio: Path,
    *,
    lyrics: str | None = None,
    language: str | None = None,
    model: str | None = None,
    onset: str = "vowel",
) -> Transcription:
    """With `lyrics`, the notes are divided where their syllables begin, and carry them."""
    if onset not in ONSETS:
        raise SvstkError(f"--onset {onset}: unknown. {suggest(onset, ONSETS)}")
    folder = find_model_for(model, "edit")
    syllables, remarks = ([], []) if lyrics is None else read_lyrics(lyrics, "--lyrics", language)
    recording = Recording.read(audio)
    remarks += recording.remarks
    from svstk.transcription.alignment import align  # imports torch, so faults in the input are reported first
    from svstk.transcription.posteriors import Transcriber

    posteriors = Transcriber(folder).posteriors(recording)
    if abs(tuning := recording.tuning()) >= 0.25:
        remarks.append(
            f"it is sung {abs(tuning) * 100:.0f} cents {'above' if tuning > 0 else 'below'} the notes written"
        )
    if lyrics is None:
        return Transcription(detected_score(posteriors, str(audio), ONSETS[onset]), recording.samples, None, remarks)
    aligned = align(posteriors, syllables, str(audio))
    if aligned.agreement < DOUBTFUL_AGREEMENT:
        remarks.append(f"the singing hardly sounds like these lyrics (agreement {aligned.agreement:.2f}); check them")
    notes = _score(_aligned_rows(aligned.phonemes, aligned.notes), ONSETS[onset])
    return Transcription(notes, recording.samples, aligned, remarks)


def check_alignment_output(path: Path) -> None:
    if path.suffix.lower() not in (".textgrid", *WRITERS):
        raise SvstkError(f"{path}: cannot write this type of file. End the name in .TextGrid, {', '.join(WRITERS)}.")


def write_alignment(path: Path, transcription: Transcription) -> None:
    assert transcription.alignment is not None
    if path.suffix.lower() in WRITERS:
        write_score(path, transcription.notes)
    else:
        write_labels(path, transcription.alignment.phonemes, transcription.alignment.notes)


def describe_alignment(transcription: Transcription) -> dict[str, Any]:
    assert transcription.alignment is not None
    spans = transcription.alignment.phonemes
    notes = [
        {
            "onset_sec": round(n.onset_sec, 3),
            "duration_sec": round(n.duration_sec, 3),
            "pitch_midi": n.pitch_midi,
            "lyric": n.lyric,
        }
        for n in transcription.notes
    ]
    phonemes = [
        {"start_sec": start, "end_sec": span.end_sec, "phoneme": span.phoneme}
        for start, span in zip([0.0, *(span.end_sec for span in spans)], spans, strict=False)
    ]
    return {
        "labels": LABELLED_BY,
        "agreement": round(transcription.alignment.agreement, 3),
        "notes": notes,
        "phonemes": phonemes,
    }


def detected_score(posteriors: "Posteriors", source: str, consonant_share: float) -> list[Note]:
    from svstk.transcription.notes import find_notes

    times = (
        (n.start / FRAME_RATE, n.vowel_start / FRAME_RATE, n.end / FRAME_RATE, n.pitch_midi, "")
        for n in find_notes(posteriors, source)
    )
    return _score(list(times), consonant_share)


_Row = tuple[float, float, float, int, str]  # start, vowel's start, end, pitch, lyric


def _aligned_rows(phonemes: Sequence[PhonemeSpan], notes: Sequence[NoteSpan]) -> list[_Row]:
    starts = np.array([0.0, *(span.end_sec for span in phonemes[:-1])])
    vowels = np.append(starts[[span.phoneme in VOWELS for span in phonemes]], np.inf)
    rows = []
    for start, note in zip([0.0, *(note.end_sec for note in notes)], notes, strict=False):
        vowel = float(vowels[np.searchsorted(vowels, start)])
        if note.pitch_midi:
            rows.append((start, vowel if vowel < note.end_sec else start, note.end_sec, note.pitch_midi, note.lyric))
    return rows


def _score(rows: Sequence[_Row], consonant_share: float) -> list[Note]:
    """A note that touched the next one still does."""
    onsets = [vowel - consonant_share * (vowel - start) for start, vowel, *_ in rows]
    notes = []
    for index, (_, _, end, pitch, lyric) in enumerate(rows):
        end = onsets[index + 1] if index + 1 < len(rows) and rows[index + 1][0] == end else end
        notes.append(Note(onsets[index], end - onsets[index], pitch, lyric))
    return notes
