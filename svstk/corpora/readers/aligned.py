"""The corpus that `svstk align` makes of a user's recordings: a TextGrid beside each, which Praat can correct."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from svstk.common.config import as_dict, build
from svstk.common.storage import read_document, write_document, write_text
from svstk.corpora.readers.segmentation import split_at_pauses
from svstk.corpora.readers.textgrid import Tier, read_textgrid, textgrid_text
from svstk.corpora.records import NO_AUDIO, LabelError, NoteSpan, PhonemeSpan, Records, Rejected, Utterance
from svstk.errors import SvstkError
from svstk.score.notes import HOLD, parse_pitch, pitch_name
from svstk.text.phonemes import PHONEME_IDS, SILENCE

INDEX = "corpus.json"
LAYOUT = f"the {INDEX} that `svstk align` writes"
OFFICIAL_TEST_SONGS = ()
LABELLED_BY = "model-labelled by svstk align; no person has checked the labels"
_PHONEMES = "phonemes"
_NOTES = "notes"
_LYRICS = "lyrics"


@dataclass(frozen=True)
class Entry:
    name: str  # of NAME.flac and NAME.TextGrid
    singer: str
    song: str
    agreement: float = 0.0


@dataclass(frozen=True)
class _Index:
    labels: str = LABELLED_BY
    recordings: tuple[Entry, ...] = ()


def write_labels(path: Path, phonemes: Sequence[PhonemeSpan], notes: Sequence[NoteSpan]) -> None:
    tiers: dict[str, Tier] = {
        _LYRICS: [(note.lyric, note.end_sec) for note in notes],
        _NOTES: [(pitch_name(note.pitch_midi) if note.pitch_midi else "", note.end_sec) for note in notes],
        _PHONEMES: phonemes,
    }
    write_text(path, textgrid_text(tiers))


def write_index(root: Path, entries: Sequence[Entry]) -> None:
    write_document(root / INDEX, "aligned", {"corpus": as_dict(_Index(recordings=tuple(entries)))})


def label_files(root: Path) -> list[Path]:
    return [root / INDEX] if (root / INDEX).is_file() else []


def read(root: Path) -> Records:
    for entry in build(_Index, read_document(root / INDEX, "aligned").get("corpus"), str(root / INDEX)).recordings:
        audio = root / f"{entry.name}.flac"
        try:
            if not audio.is_file():
                raise LabelError(NO_AUDIO, str(audio))
            phonemes, notes = _read_labels(root / f"{entry.name}.TextGrid")
        except LabelError as error:
            yield Rejected(entry.name, "aligned", error.reason, error.detail)
            continue
        yield from split_at_pauses(
            Utterance(entry.name, "aligned", entry.singer, entry.song, str(audio), "", phonemes, notes)
        )


def _read_labels(path: Path) -> tuple[tuple[PhonemeSpan, ...], tuple[NoteSpan, ...]]:
    try:
        tiers = read_textgrid(path)
    except SvstkError as error:
        raise LabelError("its TextGrid is unreadable", str(error)) from None
    for name in (_PHONEMES, _NOTES, _LYRICS):
        ends = [end for _, end in tiers.get(name, ())]
        if not ends or not all(0 <= a < b < 1e6 for a, b in zip([0, *ends], ends, strict=False)):
            raise LabelError("a tier is missing or out of order", f'{path}, tier "{name}"')
    phonemes = tuple(PhonemeSpan(text or SILENCE, end) for text, end in tiers[_PHONEMES])
    for span in phonemes:
        if span.phoneme not in PHONEME_IDS:
            raise LabelError("unknown phoneme", f'{path}, at {span.end_sec:.2f} s: "{span.phoneme}"')
    notes = []
    start = 0.0
    last_word = None
    for text, end in tiers[_NOTES]:
        if (pitch := parse_pitch(text or "rest")) is None:
            raise LabelError("unknown note", f'{path}, at {end:.2f} s: "{text}"')
        word = next((word for word in tiers[_LYRICS] if word[1] > (start + end) / 2), tiers[_LYRICS][-1])
        is_new = word is not last_word and word[0] != "+"
        notes.append(NoteSpan(pitch, end, (word[0] if is_new else HOLD) if pitch else ""))
        start = end
        last_word = word
    return phonemes, tuple(notes)
