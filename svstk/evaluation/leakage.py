"""Whether outputs take their prosody from their prompts: the CoMelSinger paper's Table I, with a p-value."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from svstk.audio.io import audio_files
from svstk.common.console import track
from svstk.common.files import beside, read_text
from svstk.common.outputs import claim_folder, is_inside
from svstk.common.parallel import parallel_map
from svstk.common.storage import file_digest
from svstk.errors import SvstkError
from svstk.evaluation.prosody import FEATURES, measure_prosody
from svstk.inference.finding import find_model
from svstk.inference.model_dir import model_digests

_SHUFFLES = 9999
_LEVEL = 0.05
METHOD = (
    "Mean absolute difference between an output and its own prompt (paired), and its speaker's other prompts "
    "(unpaired); Praat, from 60 Hz to 15 semitones above the voice's upper quartile. "
    f"p is from {_SHUFFLES} shuffles of each speaker's prompts, with Holm's correction."
)


def prompts_by_speaker(folder: Path) -> dict[str, dict[str, Path]]:
    """One subfolder per speaker; files directly in `folder` are one more speaker's."""
    inner = sorted(path for path in folder.iterdir() if path.is_dir()) if folder.is_dir() else []
    speakers = {"": audio_files(folder)} | {path.name: audio_files(path) for path in inner}
    speakers = {speaker: files for speaker, files in speakers.items() if files}
    if not speakers:
        raise SvstkError(f"{folder}: not a folder of audio, or of one such folder per speaker. Check the path.")
    for speaker in (speaker for speaker, files in speakers.items() if len(files) < 2):
        raise SvstkError(f"{folder / speaker}: one prompt has no other to be compared with. Give two or more.")
    return speakers


def sing_with_each(prompt_dir: Path, generated_dir: Path, score: Path, model: str | None) -> None:
    """The same score and seed for all, so that only the prompt differs. Outputs that exist are kept."""
    from svstk.inference.singer import Singer

    singer = Singer(model)
    speakers = prompts_by_speaker(prompt_dir)
    if is_inside(generated_dir, prompt_dir):
        raise SvstkError(
            f"{generated_dir}: inside the folder of the prompts, where it would count as a speaker. Move it."
        )
    claim_folder(generated_dir, {"model": model_digests(find_model(model)), "score": file_digest(score)}, "--gen")
    jobs = [(path, generated_dir / s / f"{name}.wav") for s, files in speakers.items() for name, path in files.items()]
    for prompt, output in track(jobs, "sing", len(jobs)):
        if not output.exists():
            lyrics = beside(prompt, ".txt")
            singer.sing(score, prompt=prompt, prompt_lyrics=read_text(lyrics) if lyrics.is_file() else None).save(
                output
            )


def measure_leakage(prompt_dir: Path, generated_dir: Path, *, jobs: int) -> dict[str, Any]:
    if prompt_dir.resolve() == generated_dir.resolve():
        raise SvstkError(f"{generated_dir}: this is the folder of the prompts. Give the outputs' folder as --gen.")
    speakers = prompts_by_speaker(prompt_dir)
    paths = []
    for speaker, prompts in speakers.items():
        outputs = audio_files(generated_dir / speaker)
        for name, prompt in prompts.items():
            if name not in outputs:
                raise SvstkError(f"{generated_dir / speaker}: has no output named like {prompt}. Add it, or --score.")
            paths += [outputs[name], prompt]
    figures = np.array(list(parallel_map(measure_prosody, paths, jobs=min(jobs, len(paths) // 16), title="Praat")))
    bounds = np.cumsum([len(prompts) for prompts in speakers.values()])[:-1]
    rows = compare(np.split(figures[0::2], bounds), np.split(figures[1::2], bounds))
    leaks = [row["feature"] for row in rows if row["p"] < _LEVEL]
    return {"prompts": len(paths) // 2, "speakers": len(speakers), "leaks": leaks, "features": rows, "method": METHOD}


def compare(outputs: Sequence[np.ndarray], prompts: Sequence[np.ndarray]) -> list[dict[str, Any]]:
    """Per speaker, [N, features] of outputs and of the prompts that they were made with."""
    rng = np.random.default_rng(0)
    count = sum(map(len, outputs))
    paired = np.zeros(len(FEATURES))
    unpaired = np.zeros(len(FEATURES))
    shuffled = np.zeros((_SHUFFLES, len(FEATURES)))
    for made, prompt_rows in zip(outputs, prompts, strict=True):
        differences = np.abs(made[:, None] - prompt_rows) / count
        paired += differences.trace()
        unpaired += (differences.sum(axis=(0, 1)) - differences.trace()) / (len(made) - 1)
        orders = rng.permuted(np.tile(np.arange(len(made)), (_SHUFFLES, 1)), axis=1)
        for row, picks in zip(differences, orders.T, strict=True):
            shuffled += row[picks]
    chances = (1 + (shuffled <= paired * (1 + 1e-9)).sum(axis=0)) / (1 + _SHUFFLES)
    order = np.argsort(chances)
    chances[order] = np.minimum(np.maximum.accumulate(chances[order] * np.arange(len(order), 0, -1)), 1)
    columns = zip(FEATURES, paired.tolist(), unpaired.tolist(), chances.tolist(), strict=True)
    return [dict(zip(("feature", "paired", "unpaired", "p"), row, strict=True)) for row in columns]
