"""The public way to sing: `Singer().sing(score, prompt=...).save(path)`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal, get_args

import numpy as np
from cachetools import LRUCache

from svstk.audio.backing import Backing
from svstk.audio.bandwidth import at_rate, check_rate
from svstk.audio.io import SAMPLE_RATE, fault_in
from svstk.audio.mixing import VOICE_LEVEL, Desk, mix, sounding_level
from svstk.audio.pitch import LabelledNote
from svstk.audio.world import HOP
from svstk.common.arguments import checks_types
from svstk.common.console import track
from svstk.common.recent import Recent, key_of
from svstk.common.watching import file_state
from svstk.errors import SvstkError, suggest
from svstk.expression.marks import Marks
from svstk.expression.performance import MOST_EXPRESSION, Directions
from svstk.inference.accompanying import Accompaniment, fitted
from svstk.inference.choir import gains_of, pans_of, prompts_by_voice, voices_in_front, voices_of
from svstk.inference.durations import time_phonemes
from svstk.inference.finding import find_model_for
from svstk.inference.frontend import LOWEST_SUNG_MIDDLE, ScoreRequest, Transpose, VocalLine, fitted_shift
from svstk.inference.interface import Precision, Prompt, PromptOptions, SynthesisRequest, Synthesizer
from svstk.inference.model_dir import read_model_info
from svstk.inference.song import Arrangement, PathName, Song
from svstk.registry import load
from svstk.score.articulation import as_sung
from svstk.score.edits import Edit
from svstk.score.harmony import parse_interval
from svstk.score.parts import ALL_PARTS
from svstk.score.styles import read_techniques, style_names
from svstk.text.hints import load_dictionary
from svstk.text.lyrics_file import typed_or_read, without_headings

_KEPT_PROMPTS = 8
_MOST_COUNT_IN = 16
_FAR_SEMITONES = 8  # between the middles of a song and of a prompt
_SEED_STEP = 7919  # between the voices of a choir, or those in unison would sing as one


def check_precision(precision: str) -> None:
    if precision not in get_args(Precision):
        raise SvstkError(f"--precision {precision}: unknown. {suggest(precision, get_args(Precision))}")


@dataclass(frozen=True)
class _Take:
    """One voice, ready to be sung."""

    line: VocalLine
    techniques: list[int]  # by note
    options: PromptOptions
    prompt: Prompt

    def key(self, semitones: int, directions: Directions) -> bytes:
        """Of all that its samples depend on."""
        sung = (self.line.score.notes, self.line.syllables, self.line.words, self.techniques)
        return key_of(repr((sung, _prompt_key(self.options), semitones, directions)))


class Singer:
    """A model folder, or the bundled base, ready to sing. The networks load on first use."""

    @checks_types
    def __init__(self, model: PathName | None = None, *, precision: str = "auto") -> None:
        check_precision(precision)
        folder = find_model_for(model if model is None or isinstance(model, str) else Path(model), "sing")
        self._folder = folder
        self._synthesizer: Synthesizer = load(read_model_info(folder).system, "inference").Synthesizer(
            folder, precision
        )
        self._prompts: LRUCache[tuple[object, ...], Prompt] = LRUCache(_KEPT_PROMPTS)
        self._recent = Recent()  # whole tracks, so that a change to one voice leaves the others as they are

    @checks_types
    def sing(
        self,
        score: PathName | None = None,
        *,
        prompt: PathName | Mapping[str, PathName] | None = None,
        prompt_lyrics: str | None = None,
        technique: str | Sequence[str] = (),
        style: str | None = None,
        style_prompt: PathName | None = None,
        transpose: Transpose = 0,
        seed: int = 0,
        lyrics: str | None = None,
        notes: str | None = None,
        durations: str | None = None,
        tempo: float | None = None,
        part: str | int | None = None,
        verse: int | Literal["all"] = 1,
        encoding: str | None = None,
        language: str | None = None,
        expression: float = 1.0,
        rate: int | None = None,
        plain: bool = False,
        dictionary: PathName | Mapping[str, str] | None = None,
        bars: str | None = None,
        speed: float = 1.0,
        forward: str | int | None = None,
        backing: PathName | None = None,
        backing_gain: float = 0.0,
        backing_offset: float = 0.0,
        accompaniment: bool = False,
        soundfont: PathName | None = None,
        count_in: int = 0,
        harmony: int | str | Sequence[int | str] = (),
        double: bool = False,
        gain: Mapping[str, float] | None = None,
        pan: Mapping[str, float] | None = None,
        spread: bool = False,
        reverb: bool = False,
        edits: Sequence[Edit] = (),
    ) -> Song:
        """The arguments are those of `svstk sing`. Bad input raises `SvstkError`."""
        if rate is not None:
            check_rate(rate)
        self._check_expression(expression)
        if backing is None and (backing_gain or backing_offset):
            raise SvstkError("--backing-gain and --backing-offset need a backing. Give --backing AUDIO.")
        if not 0 <= count_in <= _MOST_COUNT_IN:
            raise SvstkError(f"--count-in {count_in}: expected 0 to {_MOST_COUNT_IN} bars.")
        intervals = [parse_interval(each) for each in ([harmony] if isinstance(harmony, int | str) else harmony)]
        request = ScoreRequest(
            path=None if score is None else Path(score),
            lyrics=lyrics,
            notes=notes,
            durations=durations,
            tempo=None if tempo is None else float(tempo),
            part=str(part) if part is not None else None if forward is None else ALL_PARTS,
            verse=verse,
            encoding=encoding,
            language=language,
            plain=plain,
            dictionary=load_dictionary(dictionary),
            bars=bars,
            speed=speed,
            in_strict_time=backing is not None,
            edits=tuple(edits),
        )
        scores = request.read()
        voices = voices_of(request, scores, intervals, doubles=double)
        lines = {name: voice.line for name, voice in voices.items() if voice.line.score.notes}
        for line in lines.values():
            line.check_languages(self._synthesizer.info.languages)

        recording = None
        if backing is not None:
            recording = fitted(Backing.read(Path(backing), backing_gain, backing_offset, rate), request, scores)
            rate = recording.rate
        font = None if soundfont is None else Path(soundfont)
        band = Accompaniment.of(request, scores, font, rate) if accompaniment or font else None
        rate = band.recorded.rate if band and band.recorded else rate or SAMPLE_RATE
        has_fixed_key = recording is not None or (band is not None and band.recorded is not None)
        in_front = voices_in_front(voices, forward)
        desk = Desk(
            rate,
            gains_of(voices, gain or {}, has_band=band is not None, are_even=bool(in_front)),
            pans_of(voices, pan or {}, has_band=band is not None, spreads=spread),
            reverb,
            *next(iter(voices.values())).line.score.timeline.count_in(count_in),
        )

        requests = [technique] if isinstance(technique, str) else technique
        techniques = {name: read_techniques(requests, len(line.score.notes)) for name, line in lines.items()}
        paths = prompts_by_voice(prompt, voices)
        options = {
            name: PromptOptions(
                prompt=paths[name],
                prompt_lyrics=prompt_lyrics and without_headings(typed_or_read(prompt_lyrics, encoding))[0],
                style=style,
                style_prompt=None if style_prompt is None else Path(style_prompt),
                techniques=style_names(int(np.bitwise_or.reduce(techniques[name]))),
                range_midi=self._range_to_suit(voices[voices[name].source].line, transpose, is_choir=len(scores) > 1),
                languages=tuple(line.languages),
            )
            for name, line in lines.items()
        }
        takes = {
            name: _Take(lines[name], techniques[name], options[name], self._load_prompt(options[name]))
            for name in lines
        }
        written = [take for name, take in takes.items() if voices[name].source == name]
        semitones = self._transposition(transpose, written, lines.values(), has_fixed_key)
        for line in lines.values():
            line.check_range(semitones, self._synthesizer.info.lowest_midi, self._synthesizer.info.highest_midi)

        played = None
        if band is not None:
            band = band.transposed(semitones)
            played = self._recent.get(band.key(desk), partial(band.samples, desk))
        sung = {name: np.zeros(1, dtype=np.float32) for name in voices}
        for name in track(takes, "voices", len(takes)) if len(takes) > 1 else takes:
            directions = Directions(int(seed) + _SEED_STEP * list(voices).index(name), float(expression))
            samples = self._recent.get(
                takes[name].key(semitones, directions), partial(self._sing, takes[name], semitones, directions)
            )
            sung[name] = at_rate(np.pad(samples, (round(voices[name].delay_sec * SAMPLE_RATE), 0)), rate)
        mixed = mix(sung, desk, forward=in_front, accompaniment=played, backing=recording)

        remarks = [remark for voice in voices.values() for remark in voice.line.score.remarks]
        remarks += [remark for take in takes.values() for remark in take.prompt.remarks]
        remarks += [*self._unsung(lines), *mixed.remarks, *(band.remarks if band else ())]
        if transpose == 0 and len(written) == 1 and written[0].options.prompt:
            remarks += self._octave_advice(written[0])
        if has_fixed_key and semitones % 12:
            remarks.append("--transpose moves only the singing, so the backing must be in the new key already")
        if scores[0].recordings and band is None and backing is None:
            remarks.append("the project has a backing track, which --accompaniment plays")
        sources = [*paths.values(), style_prompt, backing, score, *(each.path for each in scores[0].recordings)]
        parts = {name: voice.part for name, voice in voices.items()}
        saved = [replace(lines[name].score, name=name).transposed(semitones) for name in lines if parts[name] == name]
        return Song(
            mixed.samples,
            rate,
            semitones,
            tuple(dict.fromkeys(remarks)),
            _notes_to_plot(lines.get(next(iter(voices))), semitones, mixed.stems.start / rate),
            mixed.stems,
            _sources=tuple(Path(path) for path in sources if path is not None),
            _arrangement=Arrangement(mixed, parts, saved, band.instruments if band else ()),
        )

    def _range_to_suit(self, line: VocalLine, transpose: Transpose, *, is_choir: bool) -> float | None:
        """A solo that is moved to the voice needs no voice to suit it."""
        if isinstance(transpose, str):
            return line.median_midi if is_choir else None
        return line.median_midi + transpose if is_choir or self._synthesizer.info.suits_range else None

    def _load_prompt(self, options: PromptOptions) -> Prompt:
        """A prompt is analysed again only if its options or its files have changed."""
        if options.prompt is None and options.style_prompt is None:
            return self._synthesizer.load_prompt(options)
        key = _prompt_key(options)
        if key not in self._prompts:
            self._prompts[key] = self._synthesizer.load_prompt(options)
        return self._prompts[key]

    def _transposition(
        self, wanted: Transpose, written: Sequence[_Take], lines: Iterable[VocalLine], has_fixed_key: bool = False
    ) -> int:
        """Unless a number is wanted: what brings the written voices' middles to their prompts', within range."""
        if not isinstance(wanted, str):
            return int(wanted)
        info = self._synthesizer.info
        shifts = []
        for take in written:
            notes = take.line.score.notes
            phrase = time_phonemes(notes, take.line.syllables, holds_pitch=True).phrase(notes, take.techniques)
            target = self._synthesizer.target_pitch(take.prompt, phrase)
            shifts.append((max(target, LOWEST_SUNG_MIDDLE) if wanted == "octave" else target) - take.line.median_midi)
        step = 12 if wanted == "octave" or has_fixed_key else 1
        return fitted_shift(float(np.mean(shifts)), lines, info.lowest_midi, info.highest_midi, step)

    def _octave_advice(self, take: _Take) -> list[str]:
        distance = self._transposition("auto", [take], [take.line])
        if abs(distance) < _FAR_SEMITONES or not self._transposition("octave", [take], [take.line]):
            return []
        return [
            f"the song lies {abs(distance)} semitones {'above' if distance < 0 else 'below'} the prompt's voice; "
            "--transpose octave moves it there, and keeps the key"
        ]

    def _sing(self, take: _Take, semitones: int, directions: Directions) -> np.ndarray:
        """Returns [S] samples: at VOICE_LEVEL but for the score's dynamics, whatever the prompt's level."""
        line = take.line
        notes = [as_sung(note) for note in line.score.transposed(semitones).notes]
        labels = time_phonemes(notes, line.syllables, holds_pitch=True)
        marks = Marks.of(notes, 2 * labels.num_frames)
        request = SynthesisRequest(
            labels, labels.phrase(notes, take.techniques), line.words, replace(directions, marks=marks)
        )
        samples = self._synthesizer.synthesize(request, take.prompt)
        if fault := fault_in(samples):
            raise SvstkError(f"{self._folder}: this model is damaged, as its singing {fault}. Restore its files.")
        unmarked = samples
        if marks.gain_db.any():
            places = np.arange(len(marks.gain_db)) * HOP
            gains = np.interp(np.arange(len(samples)), places, 10 ** (marks.gain_db / 20)).astype(np.float32)
            unmarked, samples = (
                (samples / gains, samples) if self._synthesizer.has_curves else (samples, samples * gains)
            )
        samples *= VOICE_LEVEL / max(sounding_level(unmarked), 1e-6)
        return samples

    def _unsung(self, lines: Mapping[str, VocalLine]) -> list[str]:
        notes = [note for line in lines.values() for note in line.score.notes]
        unsung = {
            "a drawn pitch or a microtone": []
            if self._synthesizer.follows_drawn_pitch
            else [n for n in notes if n.bend or n.detune],
            "breathiness": [] if self._synthesizer.has_curves else [note for note in notes if note.breath],
        }
        return [
            f"this model cannot follow {what}, first at {found[0].place}; the bundled base can"
            for what, found in unsung.items()
            if found
        ]

    def _check_expression(self, expression: float) -> None:
        if not 0 <= expression <= MOST_EXPRESSION:
            raise SvstkError(
                f"--expression {expression:g}: expected a number from 0, which is flat, to {MOST_EXPRESSION:g}."
            )
        if expression != 1 and not self._synthesizer.has_curves:
            raise SvstkError(
                "--expression: this model's pitch cannot be scaled. Leave the option out, or use the bundled base "
                "or a model made from it."
            )


def _prompt_key(options: PromptOptions) -> tuple[object, ...]:
    return (options, *(path and file_state(path) for path in (options.prompt, options.style_prompt)))


def _notes_to_plot(line: VocalLine | None, semitones: int, offset_sec: float) -> tuple[LabelledNote, ...]:
    """Labelled with their phonemes, since a picture cannot count on a font for Chinese."""
    labelled = []
    for note, syllables in zip(line.score.notes, line.syllables, strict=True) if line else ():
        text = "".join(phoneme.partition("_")[2] for syllable in syllables for phoneme in syllable.phonemes)
        labelled.append((note.onset_sec + offset_sec, note.end_sec + offset_sec, note.pitch_midi + semitones, text))
    return tuple(labelled)
