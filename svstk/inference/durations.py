"""When each phoneme is sung: vowels start on their notes, and consonants come ahead of the beat."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from svstk.codecs.base import FRAME_RATE
from svstk.corpora.records import NoteSpan, PhonemeSpan
from svstk.dataset.phrase import Phrase
from svstk.score.notes import HOLD, Note
from svstk.text.phonemes import ALIASES, BREATH, PAUSES, SILENCE, SOUNDS, VOWELS, Syllable, is_voiced

# Seconds at an easy pace, closure included.
_CONSONANT_SEC = {
    0.04: "ipa_ɾ ipa_ʔ",
    0.05: "ja_r en_dh ipa_ð",
    0.07: "zh_b zh_d zh_g zh_l ja_b ja_d ja_g ja_y ja_w ja_v en_b en_d en_g en_v ipa_b ipa_d ipa_g ipa_v ipa_j ipa_w "
    "ipa_ɥ ipa_ʁ",
    0.08: "zh_m zh_n zh_r ja_m ja_n ja_z ja_ry ja_cl en_m en_n en_ng en_l en_r en_w en_y ipa_m ipa_n ipa_ŋ ipa_l",
    0.09: "zh_z zh_zh zh_j",
    0.11: "zh_f zh_h en_p en_t en_k en_f en_th en_jh ipa_pʰ ipa_tʰ ipa_kʰ ipa_f ipa_θ ipa_ç ipa_x ipa_dz ipa_dʒ",
    0.14: "zh_p zh_t zh_k ja_s ja_sh ja_ts ja_ch en_s en_sh en_ch ipa_s ipa_ʃ ipa_ts ipa_tʃ",
    0.16: "zh_c zh_ch zh_q zh_s zh_sh zh_x",
}
_LENGTHS = {phoneme: seconds for seconds, phonemes in _CONSONANT_SEC.items() for phoneme in phonemes.split()}
_OTHER_SEC = 0.09
_GLIDE_SEC = 0.06
_CLUSTER_FACTOR = 0.8
_LONGEST_STRETCH = 1.6
_MAX_CONSONANT_SHARE = 0.55  # of the note that gives up the time
_MAX_PITCH_LEAD = 0.15  # of the note before
_SHORTEST_REST_SEC = 0.06
_BREATH_SEC = 0.32
_SHORTEST_BREATH_SEC = 0.18
_AROUND_BREATH_SEC = 0.05
_TAIL_SEC = 0.2
_STYLE_LEAD_SEC = 0.1
_LABEL_ROUNDING_SEC = 0.001


@dataclass(frozen=True)
class TimedLabels:
    phonemes: tuple[PhonemeSpan, ...]
    notes: tuple[NoteSpan, ...]

    @property
    def num_frames(self) -> int:
        return round(self.phonemes[-1].end_sec * FRAME_RATE)

    def phrase(self, written: Sequence[Note], styles: Sequence[int]) -> Phrase:
        """`styles` are the bits of each written note. They hold from a little before it, for its consonants."""
        times = np.arange(self.num_frames) / FRAME_RATE
        onsets = np.array([note.onset_sec for note in written])
        leads = np.minimum(_STYLE_LEAD_SEC, np.diff(onsets, prepend=-1.0) / 3)
        note_index = np.maximum(np.searchsorted(onsets - leads, times, "right") - 1, 0)
        return Phrase.of_spans(self.phonemes, self.notes, self.num_frames, np.array(styles)[note_index])


@dataclass
class _Sung:
    """A syllable on touching notes, with the times that its parts are given."""

    syllable: Syllable
    notes: list[Note]
    onset_secs: list[float] = field(default_factory=list)
    coda_secs: list[float] = field(default_factory=list)
    vowel_start: float = 0.0
    end: float = 0.0

    @property
    def start(self) -> float:
        return self.vowel_start - sum(self.onset_secs)


def time_phonemes(
    notes: Sequence[Note],
    syllables: Sequence[Sequence[Syllable]],
    pace: float = 1.0,
    *,
    holds_pitch: bool = False,
    leads: Mapping[float, float] | None = None,
) -> TimedLabels:
    """`syllables` are per note: none holds the vowel before, several share it. `pace` scales the consonants.

    A note starts with its consonant, as in a corpus's labels. That would take half of a quick note's pitch from it,
    so with `holds_pitch` the note before goes on into the consonant.

    `leads` gives, by a note's onset, the seconds that a singer spent on consonants there. Voiceless ones grow to that.
    """
    line = _group(notes, syllables)
    for sung in line:
        sung.onset_secs = consonant_lengths(sung.syllable.onset, pace)
        sung.coda_secs = consonant_lengths(sung.syllable.coda, pace)
        sung.vowel_start = sung.notes[0].onset_sec
        sung.end = sung.notes[-1].end_sec
        if given := sum(sung.notes[0].consonant_secs):
            sung.onset_secs = [
                seconds * max(given, 1 / FRAME_RATE) / sum(sung.onset_secs) for seconds in sung.onset_secs
            ]
        if leads and not all(map(is_voiced, sung.syllable.onset)):
            stretch = min(max(leads.get(sung.vowel_start, 0.0) / sum(sung.onset_secs), 1.0), _LONGEST_STRETCH)
            sung.onset_secs = [seconds * stretch for seconds in sung.onset_secs]
    for before, sung in zip([None, *line], line, strict=False):
        _make_room(before, sung)
    _fit_coda(line[-1])
    return _spans(line, holds_pitch)


def retimed_as_score(labels: TimedLabels) -> TimedLabels:
    """Times a recording's syllables as `time_phonemes` would a score's. Only its notes' times are used."""
    phoneme_starts = [0.0, *(span.end_sec for span in labels.phonemes)]
    note_starts = [0.0, *(span.end_sec for span in labels.notes)]
    sung = [index for index, note in enumerate(labels.notes) if note.pitch_midi]
    sounds: dict[int, list[tuple[str, float]]] = {index: [] for index in sung}  # by note: each name and start
    for start_sec, span in zip(phoneme_starts, labels.phonemes, strict=False):
        if span.phoneme not in PAUSES:
            note = next((i for i in sung if labels.notes[i].end_sec > start_sec + _LABEL_ROUNDING_SEC), sung[-1])
            sounds[note].append((span.phoneme, start_sec))

    notes: list[Note] = []
    syllables: list[list[Syllable]] = []
    consonants: list[str] = []
    for index in sung:
        written = labels.notes[index]
        onset_sec = note_starts[index]
        started: list[Syllable] = []
        for phoneme, start_sec in sounds[index]:
            if phoneme not in VOWELS:
                consonants.append(phoneme)
                continue
            if not started:  # a score's note starts with its vowel
                onset_sec = max(start_sec, onset_sec)
            started.append(Syllable(tuple(consonants), phoneme))
            consonants = []
        if not started and not notes:
            continue
        if notes and labels.notes[index - 1].pitch_midi:
            notes[-1] = replace(notes[-1], duration_sec=onset_sec - notes[-1].onset_sec)
        notes.append(Note(onset_sec, written.end_sec - onset_sec, written.pitch_midi, written.lyric))
        syllables.append(started)
        last = next(group for group in reversed(syllables) if group)
        last[-1] = replace(last[-1], coda=(*last[-1].coda, *consonants))
        consonants = []
    return time_phonemes(notes, syllables, holds_pitch=True) if notes else labels


def _group(notes: Sequence[Note], syllables: Sequence[Sequence[Syllable]]) -> list[_Sung]:
    line: list[_Sung] = []
    for note, note_syllables in zip(notes, syllables, strict=True):
        for index, syllable in enumerate(note_syllables):
            share = note.duration_sec / len(note_syllables)
            part = replace(note, onset_sec=note.onset_sec + index * share, duration_sec=share)
            line.append(_Sung(syllable, [replace(part, lyric=HOLD) if index else part]))
        if note_syllables:
            continue
        held = line[-1]
        if note.onset_sec - held.notes[-1].end_sec < 2 * _SHORTEST_REST_SEC:
            held.notes.append(note)
        else:  # the vowel starts again after the rest, and the closing consonants wait for its end
            line.append(_Sung(replace(held.syllable, onset=()), [note]))
            held.syllable = replace(held.syllable, coda=())
    return line


def consonant_lengths(consonants: Sequence[str], pace: float = 1.0) -> list[float]:
    return [
        pace * _LENGTHS.get(ALIASES.get(name, name), _OTHER_SEC) * (_CLUSTER_FACTOR if len(consonants) > 1 else 1)
        for name in consonants
    ]


def _make_room(before: _Sung | None, sung: _Sung) -> None:
    """Onset consonants take their time from the rest before them, then from the note before that."""
    beat = sung.vowel_start
    (first, main, _) = SOUNDS[sung.syllable.nucleus]
    # A final that opens with a glide is its own consonant.
    glide = _GLIDE_SEC if first != main and not sung.syllable.onset else 0.0
    wanted = sum(sung.onset_secs) + glide
    if before is None:
        inside = min(max(wanted - beat, 0.0), _MAX_CONSONANT_SHARE * sung.notes[0].duration_sec)
        scale = min((beat + inside) / wanted, 1.0) if wanted else 1.0
        sung.onset_secs = [seconds * scale for seconds in sung.onset_secs]
        sung.vowel_start = max(beat - glide * scale, sum(sung.onset_secs))
        return
    rest = beat - before.end
    if rest >= wanted + _SHORTEST_REST_SEC:
        sung.vowel_start -= glide
        _fit_coda(before)
        return
    needed = wanted + sum(before.coda_secs)
    available = rest + _MAX_CONSONANT_SHARE * (before.end - max(before.notes[-1].onset_sec, before.vowel_start))
    scale = min(available / needed, 1.0) if needed else 1.0
    before.coda_secs = [seconds * scale for seconds in before.coda_secs]
    sung.onset_secs = [seconds * scale for seconds in sung.onset_secs]
    sung.vowel_start -= glide * scale
    before.end = sung.start


def _fit_coda(sung: _Sung) -> None:
    available = _MAX_CONSONANT_SHARE * (sung.end - max(sung.notes[-1].onset_sec, sung.vowel_start))
    sung.coda_secs = [seconds * min(available / sum(sung.coda_secs), 1.0) for seconds in sung.coda_secs]


def _spans(line: list[_Sung], holds_pitch: bool) -> TimedLabels:
    phonemes: list[PhonemeSpan] = []
    notes: list[NoteSpan] = []
    now = 0.0
    for before, sung in zip([None, *line], line, strict=False):
        if sung.start - now > 1e-6:
            phonemes += _rest(now, sung.start)
            notes.append(NoteSpan(0, sung.start))
        elif before is not None and holds_pitch:
            held = before.notes[-1]
            notes[-1] = NoteSpan(
                held.pitch_midi, max(now, held.end_sec - _MAX_PITCH_LEAD * held.duration_sec), held.lyric
            )
        now = sung.start
        vowel_sec = sung.end - sum(sung.coda_secs) - sung.vowel_start
        for phoneme, seconds in zip(
            sung.syllable.phonemes, [*sung.onset_secs, vowel_sec, *sung.coda_secs], strict=True
        ):
            now += seconds
            phonemes.append(PhonemeSpan(phoneme, now))
        ends = [*(note.onset_sec for note in sung.notes[1:]), now]
        notes += [NoteSpan(note.pitch_midi, end, note.lyric) for note, end in zip(sung.notes, ends, strict=True)]
    end = math.ceil((now + _TAIL_SEC) * FRAME_RATE) / FRAME_RATE  # on a frame, or Eq. 2 would stretch the song to fit
    return TimedLabels((*phonemes, PhonemeSpan(SILENCE, end)), (*notes, NoteSpan(0, end)))


def _rest(start: float, end: float) -> list[PhonemeSpan]:
    """Silence, with a breath near its end if there is time for one."""
    breath_sec = min(_BREATH_SEC, end - start - 2 * _AROUND_BREATH_SEC)
    if breath_sec < _SHORTEST_BREATH_SEC:
        return [PhonemeSpan(SILENCE, end)]
    breath_end = end - _AROUND_BREATH_SEC
    return [PhonemeSpan(SILENCE, breath_end - breath_sec), PhonemeSpan(BREATH, breath_end), PhonemeSpan(SILENCE, end)]
