"""The public way to sing: `Singer().sing(score, prompt=...).save(path)`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal, get_args

import numpy as np
from cachetools import LRUCache

from svstk.audio.backing import Backing
from svstk.audio.bandwidth import at_rate, check_rate
from svstk.audio.io import SAMPLE_RATE, fault_in
from svstk.audio.mixing import ACCOMPANIMENT, VOICE_LEVEL, Desk, mix, sounding_level
from svstk.audio.pitch import LabelledNote
from svstk.audio.world import HOP
from svstk.common.arguments import checks_types
from svstk.common.console import track
from svstk.common.recent import Recent
from svstk.common.watching import file_state
from svstk.errors import SvstkError, suggest
from svstk.expression.marks import Marks
from svstk.expression.performance import MOST_EXPRESSION, Directions
from svstk.inference.accompanying import Accompaniment
from svstk.inference.choir import arrange, by_voice, find_voice, prompts_by_voice, spread_out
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
_GAIN_LIMITS_DB = (-60.0, 24.0)
_FAR_SEMITONES = 8  # between the middles of a song and of a prompt
_SEED_STEP = 7919  # between the voices of a choir, or those in unison would sing as one


def check_precision(precision: str) -> None:
    if precision not in get_args(Precision):
        raise SvstkError(f"--precision {precision}: unknown. {suggest(precision, get_args(Precision))}")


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
        whole = {score.name or "Voice": VocalLine.of(score, language, request.dictionary) for score in scores}
        if edits:
            unedited = replace(request, edits=()).read()
            whole = {
                name: replace(line, unedited=each) for (name, line), each in zip(whole.items(), unedited, strict=True)
            }
        voices = arrange(whole, intervals, doubles=double)
        remarks = [remark for voice in voices.values() for remark in voice.line.score.remarks]
        voices = {
            name: replace(voice, line=line)
            for (name, voice), line in zip(
                voices.items(), request.cut([voice.line for voice in voices.values()]), strict=True
            )
        }
        lines = {name: voice.line for name, voice in voices.items() if voice.line.score.notes}
        for line in lines.values():
            line.check_languages(self._synthesizer.info.languages)

        recording = None if backing is None else Backing.read(Path(backing), backing_gain, backing_offset, rate)
        if recording is not None:
            if span := request.span(scores):
                recording = recording.between(span[0] * speed, span[1] * speed)
            recording = recording.at_speed(float(speed))
            rate = recording.rate
        font = None if soundfont is None else Path(soundfont)
        band = Accompaniment.of(request, scores, font, rate) if accompaniment or font else None
        rate = band.recorded.rate if band and band.recorded else rate or SAMPLE_RATE
        has_fixed_key = recording is not None or (band is not None and band.recorded is not None)

        tracks = [*voices, *[ACCOMPANIMENT] * (band is not None)]
        in_front = None if forward is None else voices[find_voice(list(voices), str(forward), "--forward")].part
        loudest_db = max(line.score.level_db for line in lines.values())
        gain_db = by_voice(gain or {}, tracks, "--gain", _GAIN_LIMITS_DB)
        for name, voice in voices.items():
            own_db = voice.level_db + voice.line.score.level_db - loudest_db
            gain_db[name] = gain_db.get(name, 0.0) + own_db * (forward is None)
        pans = (spread_out(voices) if spread else {}) | by_voice(pan or {}, tracks, "--pan", (-1.0, 1.0))
        desk = Desk(rate, gain_db, pans, reverb, *next(iter(voices.values())).line.score.timeline.count_in(count_in))

        requests = [technique] if isinstance(technique, str) else technique
        techniques = {name: read_techniques(requests, len(line.score.notes)) for name, line in lines.items()}
        paths = prompts_by_voice(prompt, voices)
        options = {}
        for name, line in lines.items():
            options[name] = PromptOptions(
                prompt=paths[name],
                prompt_lyrics=prompt_lyrics and without_headings(typed_or_read(prompt_lyrics, encoding))[0],
                style=style,
                style_prompt=None if style_prompt is None else Path(style_prompt),
                techniques=style_names(int(np.bitwise_or.reduce(techniques[name]))),
                languages=tuple(line.languages),
            )
            if len(whole) > 1 or (self._synthesizer.info.suits_range and not isinstance(transpose, str)):
                middle = voices[voices[name].source].line.median_midi  # so that a harmony is the same singer
                options[name] = replace(
                    options[name], range_midi=middle + (0 if isinstance(transpose, str) else transpose)
                )
        prompts = {name: self._load_prompt(each) for name, each in options.items()}
        written = {name: line for name, line in lines.items() if name in whole}
        if isinstance(transpose, str):
            step = 12 if has_fixed_key else 1
            semitones = self._transposition(transpose, step, written, lines.values(), prompts, techniques)
        else:
            semitones = int(transpose)
            if not semitones and len(written) == 1 and all(paths[name] for name in written):
                remarks += self._octave_advice(written, prompts, techniques)
        for line in lines.values():
            line.check_range(semitones, self._synthesizer.info.lowest_midi, self._synthesizer.info.highest_midi)

        played = None
        if band is not None:
            band = band.transposed(semitones)
            played = self._recent.get(band.key(rate, bool(pans)), partial(band.samples, rate, in_stereo=bool(pans)))
        sung = {name: np.zeros(1, dtype=np.float32) for name in voices}
        for name in track(lines, "voices", len(lines)) if len(lines) > 1 else lines:
            directions = Directions(int(seed) + _SEED_STEP * list(voices).index(name), float(expression))
            key = (lines[name].score.notes, lines[name].syllables, semitones, techniques[name], directions)
            take = partial(self._sing_line, lines[name], semitones, prompts[name], techniques[name], directions)
            samples = self._recent.get(repr((key, _prompt_key(options[name]))), take)
            sung[name] = at_rate(np.pad(samples, (round(voices[name].delay_sec * SAMPLE_RATE), 0)), rate)
        parts = {name: voice.part for name, voice in voices.items()}
        mixed = mix(
            sung,
            desk,
            forward=[name for name in parts if parts[name] == in_front],
            accompaniment=played,
            backing=recording,
        )

        remarks += [
            *(remark for each in prompts.values() for remark in each.remarks),
            *self._unsung(lines),
            *mixed.remarks,
        ]
        remarks += band.remarks if band else ()
        if has_fixed_key and semitones % 12:
            remarks.append("--transpose moves only the singing, so the backing must be in the new key already")
        if scores[0].recordings and band is None and backing is None:
            remarks.append("the project has a backing track, which --accompaniment plays")
        drawn = _notes_to_plot(lines.get(tracks[0]), semitones, mixed.stems.start / rate)
        sources = [Path(path) for path in (*paths.values(), style_prompt, backing, score) if path is not None]
        sources += [each.path for each in scores[0].recordings]
        saved = [
            replace(line.score, name=name).transposed(semitones) for name, line in lines.items() if parts[name] == name
        ]
        arrangement = Arrangement(mixed, parts, saved, band.instruments if band else ())
        return Song(
            mixed.samples,
            rate,
            semitones,
            tuple(dict.fromkeys(remarks)),
            drawn,
            mixed.stems,
            _sources=tuple(sources),
            _arrangement=arrangement,
        )

    def _load_prompt(self, options: PromptOptions) -> Prompt:
        """A prompt is analysed again only if its options or its files have changed."""
        if options.prompt is None and options.style_prompt is None:
            return self._synthesizer.load_prompt(options)
        key = _prompt_key(options)
        if key not in self._prompts:
            self._prompts[key] = self._synthesizer.load_prompt(options)
        return self._prompts[key]

    def _transposition(
        self,
        kind: Literal["auto", "octave"],
        step: int,
        written: Mapping[str, VocalLine],
        lines: Iterable[VocalLine],
        prompts: Mapping[str, Prompt],
        techniques: Mapping[str, list[int]],
    ) -> int:
        """The semitones that bring the written lines' middles to their prompts', as far as all lines stay in range."""
        info = self._synthesizer.info
        shifts = []
        for name, line in written.items():
            labels = time_phonemes(line.score.notes, line.syllables, holds_pitch=True)
            target = self._synthesizer.target_pitch(prompts[name], labels.phrase(line.score.notes, techniques[name]))
            shifts.append((max(target, LOWEST_SUNG_MIDDLE) if kind == "octave" else target) - line.median_midi)
        return fitted_shift(
            float(np.mean(shifts)), lines, info.lowest_midi, info.highest_midi, 12 if kind == "octave" else step
        )

    def _octave_advice(
        self, written: Mapping[str, VocalLine], prompts: Mapping[str, Prompt], techniques: Mapping[str, list[int]]
    ) -> list[str]:
        distance = self._transposition("auto", 1, written, written.values(), prompts, techniques)
        if abs(distance) < _FAR_SEMITONES or not self._transposition(
            "octave", 12, written, written.values(), prompts, techniques
        ):
            return []
        return [
            f"the song lies {abs(distance)} semitones {'above' if distance < 0 else 'below'} the prompt's voice; "
            "--transpose octave moves it there, and keeps the key"
        ]

    def _sing_line(
        self, line: VocalLine, semitones: int, voice: Prompt, techniques: list[int], directions: Directions
    ) -> np.ndarray:
        """Returns [S] samples: at VOICE_LEVEL but for the score's dynamics, whatever the prompt's level."""
        notes = [as_sung(note) for note in line.score.transposed(semitones).notes]
        labels = time_phonemes(notes, line.syllables, holds_pitch=True)
        marks = Marks.of(notes, 2 * labels.num_frames)
        request = SynthesisRequest(
            labels, labels.phrase(notes, techniques), line.words, replace(directions, marks=marks)
        )
        samples = self._synthesizer.synthesize(request, voice)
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
