"""GTSinger (Zhang et al., 2024): beside each clip, JSON with one entry per word. Three of its languages are read."""

import math
import re
import unicodedata
from collections import Counter
from functools import cache
from pathlib import Path
from typing import Any

from svstk.audio.io import audio_files
from svstk.common.files import matching, read_text
from svstk.common.storage import parse_json
from svstk.corpora.records import NO_AUDIO, LabelError, NoteSpan, PhonemeSpan, Records, Rejected, StyleSpan, Utterance
from svstk.errors import SvstkError
from svstk.score.notes import HOLD
from svstk.score.styles import STYLES, TECHNIQUES, VOICE_TYPES
from svstk.text.english import arpabet_phoneme
from svstk.text.mandarin import INITIALS, full_final
from svstk.text.phonemes import PAUSES, PHONEME_IDS, SILENCE, VOWELS

LAYOUT = "Chinese/ZH-Alto-1/Breathy/SONG/Breathy_Group/0000.json and 0000.wav"
OFFICIAL_TEST_SONGS = ()
_SPEECH = "Paired_Speech_Group"
_LANGUAGES = {"chinese": "zh", "english": "en", "japanese": "ja"}
_FLAGS = {name: name for name in TECHNIQUES} | {"mix": "mixed", "breathe": "breathy"}
_IPA = "ç=hy ɾʲ=ry ɾ=r ɯ=u ɨ=u mʲ=my ɲ=ny ɸ=f j=y ɕ=sh c=ky ɴ=N ɰ̃=N ɡ=g tɕ=ch bʲ=by pʲ=py dʑ=j ʑ=j ʔ=cl dz=z ɟ=gy"
_JAPANESE = dict(pair.split("=") for pair in _IPA.split())
_SMALLEST_GAP_SEC = 0.005


def label_files(root: Path) -> list[Path]:
    """`root` may also be one language's folder."""
    found = matching(root, "*/*/*/*/*_Group/*.json") or matching(root, "*/*/*/*_Group/*.json")
    return [path for path in found if path.parent.name != _SPEECH and not path.name.startswith(".")]


def read(root: Path) -> Records:
    listing = cache(audio_files)
    paths = label_files(root)
    singer_folders = {path.absolute().parts[-6:-4] for path in paths}
    num_languages = Counter(singer for _, singer in singer_folders)
    for path in paths:
        language, singer, technique, song, group = path.absolute().parts[-6:-1]
        if num_languages[singer] > 1:  # two people whose folders have one name
            singer = f"{language}-{singer}"
        name = "#".join((singer, technique, song, group, path.stem))
        try:
            if language.lower() not in _LANGUAGES:
                raise LabelError("svstk has no phonemes for its language", language)
            if path.stem not in listing(path.parent):
                raise LabelError(NO_AUDIO, f"{path.stem}.wav")
            line = _read_words(parse_json(read_text(path), path), _LANGUAGES[language.lower()], singer)
        except LabelError as error:
            yield Rejected(name, "gtsinger", error.reason, f"{path}: {error.detail}")
        except SvstkError as error:
            yield Rejected(name, "gtsinger", "its labels are unreadable", str(error))
        else:
            speech = listing(path.parents[1] / _SPEECH).get(path.stem)
            text = ("" if language.lower() != "english" else " ").join(
                n.lyric for n in line.notes if n.lyric.strip(HOLD)
            )
            yield Utterance(
                name,
                "gtsinger",
                singer,
                song,
                str(listing(path.parent)[path.stem]),
                text,
                tuple(line.phonemes),
                tuple(line.notes),
                line.end_sec,
                styles=tuple(line.styles),
                speech=f"../{_SPEECH}/{speech.name}" if speech else "",
            )


class _Line:
    def __init__(self, language: str, singer: str) -> None:
        self.language = language
        self.end_sec = 0.0
        self.voice_types = [name for name in VOICE_TYPES if name in singer.lower().split("-")]
        self.phonemes: list[PhonemeSpan] = []
        self.notes: list[NoteSpan] = []
        self.styles: list[StyleSpan] = []

    def add(self, word: dict[str, Any]) -> None:
        start = float(word["start_time"])
        end = float(word["end_time"])
        text = str(word["word"]).strip()
        if not self.end_sec - _SMALLEST_GAP_SEC <= start < end < math.inf:
            raise LabelError("its times are out of order", text)
        if start > self.end_sec + _SMALLEST_GAP_SEC:
            self._pause(SILENCE, start)
        if text.strip("<>") in PAUSES:
            self._pause(text.strip("<>"), end)
            return
        pitches = [int(pitch) for pitch in word["note"]]
        if not all(0 < pitch < 128 for pitch in pitches):
            raise LabelError("a syllable is sung on a rest", text)
        for place, (pitch, until) in enumerate(zip(pitches, self._ends(word["note_end"], end), strict=True)):
            self.notes.append(NoteSpan(pitch, until, HOLD if place else text))
        traits = [str(word.get(key, "")).lower().replace("_", " ") for key in ("emotion", "singing_method")]
        before = ""
        for place, (written, until) in enumerate(zip(word["ph"], self._ends(word["ph_end"], end), strict=True)):
            phoneme = _phoneme(str(written), self.language, before)
            if phoneme == before and phoneme in VOWELS:  # a slur
                self.phonemes.pop()
            self.phonemes.append(PhonemeSpan(before := phoneme, until))
            used = [name for key, name in _FLAGS.items() if key in word and str(word[key][place]).strip() == "1"]
            self.styles.append(StyleSpan(tuple(n for n in STYLES if n in (*used, *self.voice_types, *traits)), until))
        self.end_sec = end

    def _pause(self, name: str, end_sec: float) -> None:
        self.phonemes.append(PhonemeSpan(name, end_sec))
        self.notes.append(NoteSpan(0, end_sec))
        self.styles.append(StyleSpan((), end_sec))
        self.end_sec = end_sec

    def _ends(self, written: list[Any], word_end: float) -> list[float]:
        """End times within a word. The last is the word's end, since notes may overrun it."""
        ends = [min(float(end), word_end) for end in written[:-1]] + [word_end]
        if not all(earlier <= later for earlier, later in zip([self.end_sec, *ends], ends, strict=False)):
            raise LabelError("its times are out of order", f"before {word_end} s")
        return ends


def _read_words(words: Any, language: str, singer: str) -> _Line:
    line = _Line(language, singer)
    if not isinstance(words, list) or not words:
        raise LabelError("its labels are no list of words")
    for number, word in enumerate(words, 1):
        try:
            line.add(word)
        except (KeyError, IndexError, TypeError, ValueError, OverflowError) as error:
            raise LabelError("a word lacks a field, or has a wrong one", f"word {number}: {error}") from None
    return line


def _phoneme(written: str, language: str, before: str) -> str:
    name = written.strip().removesuffix(f"_{language}")
    if language == "en":
        phoneme = arpabet_phoneme(name.upper())
    elif language == "ja":
        plain = re.sub("[ː\u0325]", "", unicodedata.normalize("NFC", name))  # long, and devoiced
        phoneme = f"ja_{_JAPANESE.get(plain, plain)}"
    elif name in INITIALS:
        phoneme = f"zh_{name}"
    elif name == "i" and before in ("zh_ii", "zh_iii"):
        phoneme = before
    else:
        phoneme = "zh_" + full_final(before[3:] * (before[3:] in INITIALS), name)
    if phoneme not in PHONEME_IDS:
        raise LabelError("unknown phoneme", written)
    return phoneme
