"""Whose melody is sung, the score's or the prompt's: the same scores, as written, in voices of every height."""

import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from svstk.audio.io import read_audio, write_audio
from svstk.audio.pitch import STEP_SEC, hz_to_midi, note_errors, track_pitch_twice
from svstk.codecs.base import FRAME_RATE
from svstk.codecs.loading import load_tokenizers
from svstk.common.console import track
from svstk.common.files import beside, read_text
from svstk.common.steps import Summary, run_step
from svstk.common.storage import file_digest
from svstk.corpora.records import Utterance
from svstk.dataset.phrase import Phrase
from svstk.evaluation.leakage import prompts_by_speaker
from svstk.expression.performance import Directions
from svstk.inference.prompt import encode_prompt, read_prompt
from svstk.recipe.experiment import Experiment, tokenizer_dir
from svstk.recipe.freshness import trained_weights
from svstk.recipe.test_sets import cases_fingerprint, read_cases
from svstk.text.words import read_words

from .config import GENERATORS, Config
from .generator import SongGenerator

TITLES = {
    "slope": "Slope ↓",
    "score_rmse": "F0-RMSE from the score ↓",
    "in_range": "In tune, prompt in range ↑",
    "out_of_range": "In tune, prompt outside ↑",
}
METHOD = (
    "Each prompt sings {count} scores of the test set as they are written. The slope is the semitones that the singing "
    "moves for each semitone of the prompt's median pitch. F0-RMSE is in natural log, over the voiced frames of the "
    "notes. A note is in tune within 50 cents, and a prompt is in range if its median lies among the score's notes."
)
NUM_SCORES = 6
AUDIO_FOLDER = "audio"  # the first score in each voice, laid out as the prompts are
_PANELS_IN_A_ROW = 2
_SEMITONE = np.log(2) / 12


def probed_scores(experiment: Experiment) -> list[Utterance]:
    scores = [case.score for case in read_cases(experiment.data) if case.test_set == "seen"]
    return scores[:: max(len(scores) // NUM_SCORES, 1)][:NUM_SCORES]


def probe(experiment: Experiment, prompt_dir: Path, folder: Path, *, is_tuned: bool) -> Summary:
    """The figures of TITLES, for the experiment's networks after fine-tuning or before it."""
    speakers = prompts_by_speaker(prompt_dir)
    prompts = {f"{speaker or '.'}/{name}": path for speaker, files in speakers.items() for name, path in files.items()}
    trained = {name: trained_weights(experiment, name) for name in GENERATORS}
    networks = {name: paths.final if is_tuned else paths.start for name, paths in trained.items()}
    config = experiment.config
    decode = experiment.section(Config).decode

    def work(target: Path) -> Summary:
        tokenizers = load_tokenizers(tokenizer_dir(experiment))
        generator = SongGenerator.assemble(tokenizers, networks, decode, config.decode_precision)
        scores = probed_scores(experiment)
        heights = []
        tracks = []
        for name, path in track(prompts.items(), "probe", len(prompts)):
            words = read_words(read_text(beside(path, ".txt")), str(path)) if tokenizers.text else ()
            voice = encode_prompt(read_prompt(path), tokenizers, str(path), words, detailed=decode.prompt_detail > 0)
            takes = []
            for score in scores:
                phrase = Phrase.of_spans(score.phonemes, score.notes, round(score.duration_sec * FRAME_RATE))
                takes.append(generator.generate(phrase, voice, Directions(config.seed), score.sung_words()))
            write_audio(target / AUDIO_FOLDER / f"{name}.wav", takes[0])
            heights.append(voice.median_midi)
            tracks.append([track_pitch_twice(take) for take in takes])
        return melody_figures(scores, heights, tracks) | {"heights": dict(zip(prompts, heights, strict=True))}

    needs = {"weights": list(map(file_digest, networks.values())), "test sets": cases_fingerprint(experiment.data)}
    needs |= {"prompts": [f"{name} {file_digest(path)}" for name, path in prompts.items()]}
    return run_step(folder, "probe", needs, work, {"decode": decode, "seed": config.seed})


def melody_figures(
    scores: Sequence[Utterance], heights: Sequence[float], tracks: Sequence[Sequence[np.ndarray]]
) -> Summary:
    """`tracks` hold the [T] Hz of each score, for each prompt; `heights` are the prompts' median MIDI pitches."""
    offsets = []
    squares = []
    in_tune: dict[bool, list[bool]] = {True: [], False: []}
    for height, takes in zip(heights, tracks, strict=True):
        for score, f0_hz in zip(scores, takes, strict=True):
            notes = [note[:3] for note in score.timed_notes()]
            pitches = [pitch for _, _, pitch in notes]
            in_tune[min(pitches) <= height <= max(pitches)] += list(np.abs(note_errors(f0_hz, notes)) < 0.5)
            written = _written_pitch(score, len(f0_hz))
            if len(errors := (hz_to_midi(f0_hz) - written)[(f0_hz > 0) & (written > 0)]):
                offsets.append((height, float(np.median(errors))))
                squares.append(float(np.mean(np.square(errors))))
    has_spread = len({height for height, _ in offsets}) > 1
    return {
        "slope": float(np.polyfit(*np.array(offsets).T, 1)[0]) if has_spread else None,  # type: ignore[call-overload]
        "score_rmse": float(_SEMITONE * np.mean(np.sqrt(squares))) if squares else None,
        "in_range": float(np.mean(in_tune[True])) if in_tune[True] else None,
        "out_of_range": float(np.mean(in_tune[False])) if in_tune[False] else None,
    }


def _written_pitch(score: Utterance, count: int) -> np.ndarray:
    written = np.zeros(count)
    for start, end, pitch, _ in score.timed_notes():
        written[round(start / STEP_SEC) : round(end / STEP_SEC)] = pitch
    return written


def pitch_curves(score: Utterance, panels: Mapping[str, tuple[Path, Summary]]) -> bytes:
    """Fig. 5 as a PNG: for each probe, the first score as sung from the lowest, the middle and the highest prompt."""
    from matplotlib.figure import Figure

    num_rows = math.ceil(len(panels) / _PANELS_IN_A_ROW)
    figure = Figure((11, 0.6 + 2.8 * num_rows), layout="constrained")
    grid = figure.subplots(num_rows, _PANELS_IN_A_ROW, sharex=True, sharey=True, squeeze=False)
    for axes, (title, (folder, summary)) in zip(grid.flat, panels.items(), strict=False):
        for start, end, pitch, _ in score.timed_notes():
            axes.plot([start, end], [pitch, pitch], color="0.75", linewidth=6, solid_capstyle="butt")
        ranked = sorted(summary["heights"].items(), key=lambda pair: pair[1])
        for number, (name, height) in enumerate((ranked[0], ranked[len(ranked) // 2], ranked[-1])):
            sung = hz_to_midi(track_pitch_twice(read_audio(folder / AUDIO_FOLDER / f"{name}.wav")))
            axes.plot(
                np.arange(len(sung)) * STEP_SEC, np.where(sung > 0, sung, np.nan), color=f"C{number}", linewidth=1
            )
            axes.axhline(height, color=f"C{number}", linestyle=":", linewidth=1)
        axes.set_title(title)
    figure.supxlabel("seconds", size=10)
    figure.supylabel("MIDI pitch", size=10)
    figure.suptitle("Grey: the score. Dotted: three prompts' median pitches. Solid: what is sung with each", size=10)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=90)
    return picture.getvalue()
