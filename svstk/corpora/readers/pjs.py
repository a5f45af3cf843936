"""PJS (Koguchi and Takamichi, 2020): one folder per song, with MusicXML and phoneme times.

The score and the recording do not share a clock, so notes are tied to the labelled phonemes by their kana.
"""

from difflib import SequenceMatcher
from pathlib import Path

from svstk.audio.io import audio_files
from svstk.common.files import beside, matching
from svstk.corpora.readers.htk import read_htk
from svstk.corpora.readers.segmentation import split_at_pauses
from svstk.corpora.records import NO_AUDIO, LabelError, NoteSpan, PhonemeSpan, Records, Rejected, Utterance
from svstk.errors import SvstkError
from svstk.score.notes import HOLD, Note, ReadOptions
from svstk.score.readers import read_score
from svstk.text.japanese import kana_syllables
from svstk.text.phonemes import PAUSES, PHONEME_IDS, SILENCE, VOWELS

LAYOUT = "pjs001/ with pjs001_song.wav, pjs001.lab and pjs001.musicxml"
OFFICIAL_TEST_SONGS = ()
_MIN_MATCHED_SHARE = 0.8


def label_files(root: Path) -> list[Path]:
    """Corrected labels in `manual_labels/` win over the corpus's own."""
    fixed = {path.stem: path for path in matching(root, "manual_labels/pjs*.lab")}
    return [fixed.get(path.stem, path) for path in matching(root, "pjs*/pjs*.lab")]


def read(root: Path) -> Records:
    for labels in label_files(root):
        song = labels.stem
        audio = audio_files(root / song).get(f"{song}_song")
        try:
            if audio is None:
                raise LabelError(NO_AUDIO, f"{song}/{song}_song.wav")
            phonemes = japanese_spans(read_htk(labels))
            notes = time_notes_by_kana(
                phonemes, read_score(beside(root / song / song, ".musicxml"), ReadOptions(plain=True)).notes
            )
        except LabelError as error:
            yield Rejected(song, "pjs", error.reason, error.detail)
        except SvstkError as error:
            yield Rejected(song, "pjs", "a label or score file is unreadable", str(error))
        else:
            yield from split_at_pauses(Utterance(song, "pjs", "pjs", song, str(audio), "", tuple(phonemes), notes))


def japanese_spans(labels: list[tuple[str, float]]) -> list[PhonemeSpan]:
    spans: list[PhonemeSpan] = []
    for name, end_sec in labels:
        phoneme = SILENCE if name.startswith(("pau", "sil")) else f"ja_{name if name == 'N' else name.lower()}"
        if name == "xx" and spans:  # the labeller could not tell: it stays with the sound before
            phoneme = spans.pop().phoneme
        elif phoneme not in PHONEME_IDS:
            raise LabelError("unknown phoneme", name)
        elif phoneme == SILENCE and spans and spans[-1].phoneme == SILENCE:
            spans.pop()
        spans.append(PhonemeSpan(phoneme, end_sec))
    return spans


def time_notes_by_kana(phonemes: list[PhonemeSpan], written: tuple[Note, ...]) -> tuple[NoteSpan, ...]:
    """Each note starts with its first phoneme. Notes that have none share their syllable's time as the score does."""
    starts = [0.0, *(span.end_sec for span in phonemes)]
    anchors = _first_phonemes(phonemes, written)
    anchored = sorted(anchors)
    notes: list[NoteSpan] = []
    for first, following in zip(anchored, [*anchored[1:], len(written)], strict=True):
        begin = anchors[first]
        limit = anchors.get(following, len(phonemes))
        if starts[begin] > (notes[-1].end_sec if notes else 0.0):
            notes.append(NoteSpan(0, starts[begin]))
        end = next((index for index in range(begin, limit) if phonemes[index].phoneme in PAUSES), limit)
        vowel = next((index for index in range(begin, end) if phonemes[index].phoneme in VOWELS), begin)
        group = written[first:following]
        for note, after in zip(group, group[1:], strict=False):
            boundary = starts[vowel] + after.onset_sec - group[0].onset_sec
            share = (after.onset_sec - group[0].onset_sec) / (group[-1].end_sec - group[0].onset_sec)
            if boundary > starts[end] - 0.04:
                boundary = starts[vowel] + share * (starts[end] - starts[vowel])
            if not notes or boundary > notes[-1].end_sec:
                notes.append(NoteSpan(note.pitch_midi, round(boundary, 6), note.lyric))
        notes.append(NoteSpan(group[-1].pitch_midi, starts[end], group[-1].lyric))
    if notes[-1].end_sec < starts[-1]:
        notes.append(NoteSpan(0, starts[-1]))
    return tuple(notes)


def _first_phonemes(phonemes: list[PhonemeSpan], written: tuple[Note, ...]) -> dict[int, int]:
    """Note index to the index of the labelled phoneme that starts it, for the notes where one is found."""
    expected: list[tuple[str, int]] = []
    for index, note in enumerate(written):
        syllables = [] if note.lyric == HOLD else kana_syllables(note.lyric.replace("－", "ー")) or []
        expected += [(name, index) for syllable in syllables for name in syllable.phonemes if name != "ja_cl"]
    labelled = [index for index, span in enumerate(phonemes) if span.phoneme not in (*PAUSES, "ja_cl")]
    wanted = [name for name, _ in expected]
    found = [phonemes[index].phoneme for index in labelled]
    anchors: dict[int, int] = {}
    num_matched = 0
    for kind, a_start, a_end, b_start, b_end in SequenceMatcher(None, wanted, found, autojunk=False).get_opcodes():
        num_matched += (a_end - a_start) * (kind == "equal")
        for a, b in zip(range(a_start, a_end), range(b_start, b_end), strict=False):
            anchors.setdefault(expected[a][1], labelled[b])
    if not anchors or num_matched < _MIN_MATCHED_SHARE * len(found):
        raise LabelError("the score's lyrics do not match the phoneme labels")
    return anchors
