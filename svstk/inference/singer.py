"""The public way to sing: `Singer().sing(score, prompt=...).save(path)`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal, get_args

import numpy as np
from cachetools import LRUCache

from svstk.audio.backing import Backing
from svstk.audio.bandwidth import at_rate, check_rate
from svstk.audio.io import SAMPLE_RATE, fault_in
from svstk.audio.mixing import VOICE_LEVEL, mix, sounding_level
from svstk.audio.pitch import LabelledNote
from svstk.audio.world import HOP
from svstk.common.arguments import checks_types
from svstk.common.console import track
from svstk.common.watching import file_state
from svstk.errors import SvstkError, suggest
from svstk.expression.marks import Marks
from svstk.expression.performance import MOST_EXPRESSION, Directions
from svstk.inference.choir import find_voice, prompts_by_voice
from svstk.inference.durations import time_phonemes
from svstk.inference.finding import find_model_for
from svstk.inference.frontend import ScoreRequest, VocalLine, fitted_shift
from svstk.inference.interface import Precision, Prompt, PromptOptions, SynthesisRequest, Synthesizer
from svstk.inference.model_dir import read_model_info
from svstk.inference.song import PathName, Song
from svstk.registry import load
from svstk.score.articulation import as_sung
from svstk.score.parts import ALL_PARTS
from svstk.score.styles import read_techniques, style_names
from svstk.text.hints import load_dictionary
from svstk.text.lyrics_file import typed_or_read, without_headings

_KEPT_PROMPTS = 8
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
        transpose: int | Literal["auto"] = 0,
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
    ) -> Song:
        """The arguments are those of `svstk sing`. Bad input raises `SvstkError`."""
        if rate is not None:
            check_rate(rate)
        self._check_expression(expression)
        if backing is None and (backing_gain or backing_offset):
            raise SvstkError("--backing-gain and --backing-offset need a backing. Give --backing AUDIO.")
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
        )
        whole = [VocalLine.of(each, language, request.dictionary) for each in request.read()]
        names = [line.score.name or "Voice" for line in whole]
        in_front = None if forward is None else find_voice(names, str(forward), "--forward")
        lines = {name: line for name, line in zip(names, request.cut(whole), strict=True) if line.score.notes}
        for line in lines.values():
            line.check_languages(self._synthesizer.info.languages)
        accompaniment = None if backing is None else Backing.read(Path(backing), backing_gain, backing_offset, rate)
        if accompaniment is not None:
            if span := request.span([line.score for line in whole]):
                accompaniment = accompaniment.between(span[0] * speed, span[1] * speed)
            accompaniment = accompaniment.at_speed(float(speed))
        rate = accompaniment.rate if accompaniment else rate or SAMPLE_RATE

        requests = [technique] if isinstance(technique, str) else technique
        techniques = {name: read_techniques(requests, len(line.score.notes)) for name, line in lines.items()}
        paths = prompts_by_voice(prompt, names)
        voices = {}
        for name, line in lines.items():
            options = PromptOptions(
                prompt=paths[name],
                prompt_lyrics=prompt_lyrics and without_headings(typed_or_read(prompt_lyrics, encoding))[0],
                style=style,
                style_prompt=None if style_prompt is None else Path(style_prompt),
                techniques=style_names(int(np.bitwise_or.reduce(techniques[name]))),
                languages=tuple(line.languages),
            )
            if len(names) > 1 or (self._synthesizer.info.suits_range and transpose != "auto"):
                options = replace(options, range_midi=line.median_midi + (0 if transpose == "auto" else transpose))
            voices[name] = self._load_prompt(options)
        step = 1 if backing is None else 12  # the backing keeps its key
        semitones = self._transposition(lines, voices, techniques, step) if transpose == "auto" else int(transpose)
        for line in lines.values():
            line.check_range(semitones, self._synthesizer.info.lowest_midi, self._synthesizer.info.highest_midi)

        loudest_db = max(line.score.level_db for line in lines.values())
        sung = {name: np.zeros(1, dtype=np.float32) for name in names}
        for name in track(lines, "voices", len(lines)) if len(lines) > 1 else lines:
            directions = Directions(int(seed) + _SEED_STEP * names.index(name), float(expression))
            samples = self._sing_line(lines[name], semitones, voices[name], techniques[name], directions)
            level_db = lines[name].score.level_db - loudest_db if forward is None else 0.0
            sung[name] = at_rate(samples * 10 ** (level_db / 20), rate)
        mixed = mix(sung, in_front, accompaniment)
        remarks = [remark for line in whole for remark in line.score.remarks]
        remarks += [
            *(remark for voice in voices.values() for remark in voice.remarks),
            *self._unsung(lines),
            *mixed.remarks,
        ]
        if accompaniment is not None and semitones % 12:
            remarks.append("--transpose moves only the singing, so the backing must be in the new key already")
        drawn = _notes_to_plot(lines.get(names[0]), semitones, accompaniment.offset_sec if accompaniment else 0.0)
        sources = tuple(Path(path) for path in (*paths.values(), style_prompt, backing) if path is not None)
        return Song(mixed.samples, rate, semitones, tuple(dict.fromkeys(remarks)), drawn, mixed.stems, _sources=sources)

    def _load_prompt(self, options: PromptOptions) -> Prompt:
        """A prompt is analysed again only if its options or its files have changed."""
        if options.prompt is None and options.style_prompt is None:
            return self._synthesizer.load_prompt(options)
        key = (options, *(path and file_state(path) for path in (options.prompt, options.style_prompt)))
        if key not in self._prompts:
            self._prompts[key] = self._synthesizer.load_prompt(options)
        return self._prompts[key]

    def _transposition(
        self,
        lines: Mapping[str, VocalLine],
        voices: Mapping[str, Prompt],
        techniques: Mapping[str, list[int]],
        step: int,
    ) -> int:
        """The semitones that bring the lines' middles to their voices', as far as the model's range allows."""
        info = self._synthesizer.info
        shifts = []
        for name, line in lines.items():
            labels = time_phonemes(line.score.notes, line.syllables, holds_pitch=True)
            phrase = labels.phrase(line.score.notes, techniques[name])
            shifts.append(self._synthesizer.target_pitch(voices[name], phrase) - line.median_midi)
        return fitted_shift(float(np.mean(shifts)), lines.values(), info.lowest_midi, info.highest_midi, step)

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


def _notes_to_plot(line: VocalLine | None, semitones: int, offset_sec: float) -> tuple[LabelledNote, ...]:
    """Labelled with their phonemes, since a picture cannot count on a font for Chinese."""
    labelled = []
    for note, syllables in zip(line.score.notes, line.syllables, strict=True) if line else ():
        text = "".join(phoneme.partition("_")[2] for syllable in syllables for phoneme in syllable.phonemes)
        labelled.append((note.onset_sec + offset_sec, note.end_sec + offset_sec, note.pitch_midi + semitones, text))
    return tuple(labelled)
