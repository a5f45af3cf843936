"""Stage 6: the model folder, and the test sets sung before and after fine-tuning."""

from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from svstk.audio.io import read_audio, write_audio
from svstk.devices import uses_gpu
from svstk.processes import spread
from svstk.recipe.cases import SYSTEMS, Case, cases_fingerprint, output_path, read_cases
from svstk.recipe.chain import Stage, check_before
from svstk.recipe.config import RecipeConfig
from svstk.recipe.experiment import Experiment, decode_dir, model_dir, tokenizer_dir
from svstk.recipe.packing import run_packing
from svstk.recipe.trained import trained_weights
from svstk.steps import Summary, run_step
from svstk.storage import file_digest, fingerprint
from svstk.synthesis.engine import Engine
from svstk.synthesis.model_folder import GENERATORS
from svstk.synthesis.timing import Performance, retimed_as_score
from svstk.synthesis.voice import corpus_voice
from svstk.systems.comelsinger.config import DecodeConfig
from svstk.tokenizers.files import load_tokenizers
from svstk.tokenizers.interfaces import FRAME_RATE

_JOBS_PER_WORKER = 24  # a worker spends as long importing torch


def run_decode(experiment: Experiment) -> Summary:
    """A variant of a table sings with its own model alone, and is not packed."""
    check_before(experiment, Stage.DECODE)
    if experiment.variant is None:
        run_packing(experiment)
    weights = {name: trained_weights(experiment, name) for name in GENERATORS}
    networks = {
        "model": {name: w.final for name, w in weights.items()},
        "start": {name: w.start for name, w in weights.items()},
    }
    systems = [name for name in SYSTEMS if name != "start" or networks["start"] != networks["model"]]
    systems = systems if experiment.variant is None else ["model"]
    cases, config = list(read_cases(experiment.data)), experiment.config
    inputs = {
        "test sets": cases_fingerprint(experiment.data),
        "weights": {system: [file_digest(path) for path in paths.values()] for system, paths in networks.items()},
        "decode": config.decode,
        "precision": config.decode_precision,
        "seed": config.seed,
    }
    if config.decode_timing != "labels":  # the default has no key, as in the stamps of the first release
        inputs["timing"] = config.decode_timing

    def work(folder: Path) -> Summary:
        pending = [(case, s) for s in systems for case in cases if not output_path(folder, case, s).exists()]
        sing = partial(_decode_case, folder, tokenizer_dir(experiment), networks, config, fingerprint(inputs))
        is_light = not uses_gpu() and load_tokenizers(tokenizer_dir(experiment)).text is None
        spread(sing, pending, jobs=min(experiment.jobs, len(pending) // _JOBS_PER_WORKER) * is_light, title="decode")
        return {
            "systems": systems,
            **{name: sum(case.test_set == name for case in cases) for name in ("seen", "unseen")},
        }

    summary = run_step(decode_dir(experiment), "decode", inputs, work, is_shared=True)
    return summary | {"model": str(model_dir(experiment)), "audio": str(decode_dir(experiment))}


@lru_cache(maxsize=1)
def _engine(
    tokenizer: Path, networks: tuple[tuple[str, Path], ...], config: DecodeConfig, precision: str, _version: str
) -> Engine:
    return Engine.assemble(load_tokenizers(tokenizer), dict(networks), config, precision)


def _decode_case(
    folder: Path,
    tokenizer: Path,
    networks: dict[str, dict[str, Path]],
    config: RecipeConfig,
    version: str,
    job: tuple[Case, str],
) -> None:
    case, system = job
    if system == "codec":
        samples = load_tokenizers(tokenizer).round_trip(read_audio(case.recording))
        samples /= max(1.0, np.abs(samples).max())
    else:
        engine = _engine(tokenizer, tuple(networks[system].items()), config.decode, config.decode_precision, version)
        voice = corpus_voice(case.prompt, engine.tokenizers)
        timed = Performance(case.score.phonemes, case.score.notes)
        num_frames = round(case.score.duration_sec * FRAME_RATE)
        if config.decode_timing == "score":
            timed = retimed_as_score(timed)
            num_frames = timed.num_frames
        samples = engine.perform(timed.phonemes, timed.notes, num_frames, voice, config.seed, case.score.sung_words())
    write_audio(output_path(folder, case, system), samples)
