"""A recording as SoulX-Singer's prompt, which needs words and timed notes. Our own models label it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate

import numpy as np

from svstk.audio.pitch import hz_to_midi
from svstk.codecs.base import FRAME_RATE, SAMPLES_PER_FRAME
from svstk.inference.model_dir import BUNDLED
from svstk.inference.singer import Singer
from svstk.text.english import with_stress
from svstk.text.phonemes import PAUSES, PHONEME_IDS, PHONEMES, VOWELS, Syllable, language_of
from svstk.text.running import Lyric, read_lyrics
from svstk.text.words import SungWord
from svstk.transcription.alignment import Alignment, align
from svstk.transcription.notes import find_notes
from svstk.transcription.posteriors import Posteriors, Transcriber
from svstk.transcription.recording import Recording
from svstk.transcription.transcribe import DOUBTFUL_AGREEMENT

from .config import LANGUAGES
from .lyrics import PhoneSet, worded_notes
from .segments import REST, Kind, Note, Segment, split_song

_OWN_LINES = {"en": "morning light will find me on my way home", "zh": "明亮的月光照在安静山林"}
_OWN_STEPS = (-3, -1, 0, 2, 4, 2, 0, -1, -3, -5, 0)  # semitones from the middle of the song
_OWN_RANGE = (48, 74)  # of that middle
_SHORTEST_ONSET = 2  # frames
_HEAD_START = 0.7  # in log score, for each syllable


@dataclass(frozen=True)
class Prompt:
    samples: np.ndarray
    segment: Segment
    median_midi: float
    remarks: tuple[str, ...] = ()


def labelled_prompt(
    recording: Recording, lyrics: str | None, languages: Sequence[str], phones: PhoneSet, longest_sec: float
) -> Prompt:
    """Of the recording's stretch with the most singing. `languages` are those of the song."""
    posteriors = _transcriber().posteriors(recording)
    readings = [None, "yue"] if "yue" in languages else [None]  # the characters do not say which they are
    lines = [read_lyrics(lyrics, "--prompt-lyrics", language)[0] for language in readings if lyrics]
    lines = [line for line in lines if all(language_of(each.syllable.nucleus) in LANGUAGES for each in line)]
    remarks = list(recording.remarks)
    if lines:
        aligned = [(align(posteriors, line, recording.source), line) for line in lines]
        alignment, line = max(aligned, key=lambda pair: pair[0].agreement)
        notes = worded_notes(alignment.notes, phones.spell(_timed_words(alignment, line)))
        if alignment.agreement < DOUBTFUL_AGREEMENT:
            remarks.append(f"{recording.source} hardly sounds like --prompt-lyrics. Check that they are all its words")
    else:
        notes = _recognized_notes(posteriors, recording.source, phones, "en" in languages[:1])
        reason = "SoulX-Singer does not know their language" if lyrics else "give --prompt-lyrics for a surer result"
        remarks.append(f"the words of {recording.source} are guessed by svstk's phoneme recognizer; {reason}")
    first, notes = max(
        split_song(notes, longest_sec), key=lambda found: sum(n.seconds for n in found[1] if n.pitch_midi)
    )
    sung_frames = round(sum(note.seconds for note in notes[:-1]) * FRAME_RATE)
    count = sung_frames + round(notes[-1].seconds * FRAME_RATE) + 1
    # The closing rest is silent, even where the recording goes on.
    kept = slice(first, first + sung_frames + _SHORTEST_ONSET)
    samples = recording.clip(kept).samples.astype(np.float32)
    samples[-SAMPLES_PER_FRAME:] *= np.linspace(1, 0, SAMPLES_PER_FRAME, dtype=np.float32)
    f0_hz = recording.frames.f0_hz[::2][kept]
    pitches = hz_to_midi(f0_hz[f0_hz > 0]) if f0_hz.any() else [note.pitch_midi for note in notes[1:-1]]
    return Prompt(
        np.pad(samples, (0, count * SAMPLES_PER_FRAME - len(samples))),
        Segment(notes, np.pad(f0_hz, (0, count - len(f0_hz)))),
        float(np.median(pitches)),
        tuple(remarks),
    )


def bundled_prompt(middle_midi: float, languages: Sequence[str], phones: PhoneSet, longest_sec: float) -> Prompt:
    """A line that the bundled base sings, in the song's range."""
    lyrics = _OWN_LINES["en" if "en" in languages[:1] else "zh"]
    count = len(read_lyrics(lyrics, "")[0])
    tune = [round(np.clip(middle_midi, *_OWN_RANGE)) + step for step in _OWN_STEPS[-count:]]
    song = Singer().sing(notes=" ".join(map(str, ["rest", *tune])), durations="0.45", lyrics=lyrics)
    prompt = labelled_prompt(Recording.of(song.samples, "the bundled base"), lyrics, (), phones, longest_sec)
    return replace(prompt, remarks=("there is no --prompt, so the bundled base sings one; a real voice sounds better",))


@cache
def _transcriber() -> Transcriber:
    return Transcriber(BUNDLED)


def _timed_words(alignment: Alignment, lyrics: Sequence[Lyric]) -> list[SungWord]:
    starts = [0.0, *(span.end_sec for span in alignment.phonemes)]
    spans = [(at, s.end_sec) for at, s in zip(starts, alignment.phonemes, strict=False) if s.phoneme not in PAUSES]
    edges = list(accumulate((len(lyric.syllable.phonemes) for lyric in lyrics), initial=0))
    words: list[SungWord] = []
    for lyric, first, last in zip(lyrics, edges, edges[1:], strict=False):
        if lyric.word or not words:
            words.append(SungWord(lyric.word, (), *spans[first]))
        words[-1] = replace(words[-1], syllables=(*words[-1].syllables, lyric.syllable), end_sec=spans[last - 1][1])
    return words


def _recognized_notes(posteriors: Posteriors, source: str, phones: PhoneSet, in_english: bool) -> list[Note]:
    """Each syllable is the likeliest of Mandarin's, or else all are English consonants and vowels.

    The recognizer often mistakes the language, so that of the song has a head start.
    """
    found = find_notes(posteriors, source)
    scores = posteriors.sounds.phonemes
    firsts = [note for note in found if note.new_syllable > 0.5]

    def best(choices: dict[Syllable, str], is_likely: bool) -> tuple[float, list[str]]:
        names = list(choices.values())
        vowels = [PHONEME_IDS[syllable.nucleus] for syllable in choices]
        openings = [PHONEME_IDS[syllable.phonemes[0]] for syllable in choices]
        fits = np.array([
            scores[note.start : max(note.vowel_start, note.start + _SHORTEST_ONSET)].mean(axis=0)[openings]
            + scores[min(note.vowel_start, note.end - 1) : note.end].mean(axis=0)[vowels]
            for note in firsts
        ])  # fmt: skip
        return float(fits.max(axis=1).mean()) + _HEAD_START * is_likely, [names[place] for place in fits.argmax(axis=1)]

    mandarin, english = _syllable_sets(phones)
    words = iter(max(best(mandarin, not in_english), best(english, in_english))[1])
    notes = []
    now = 0
    word = REST
    for note in found:
        if note.start > now:
            notes.append(Note(REST, (note.start - now) / FRAME_RATE, 0, Kind.REST))
        word, kind = (next(words), Kind.FIRST) if note.new_syllable > 0.5 else (word, Kind.FURTHER)
        notes.append(Note(word, (note.end - note.start) / FRAME_RATE, note.pitch_midi, kind))
        now = note.end
    return notes


def _syllable_sets(phones: PhoneSet) -> list[dict[Syllable, str]]:
    mandarin = {key: next(iter(tones.values())) for key, tones in phones.toned.items() if isinstance(key, Syllable)}
    english = [name for name in PHONEMES if language_of(name) == "en"]
    onsets = [(), *((name,) for name in english if name not in VOWELS)]
    open_syllables = [Syllable(onset, vowel) for onset in onsets for vowel in english if vowel in VOWELS]
    return [mandarin, {syllable: "en_" + "-".join(with_stress("", [syllable])) for syllable in open_syllables}]
