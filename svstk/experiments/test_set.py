"""A test set for any system: scores, each paired with a prompt and moved to its pitch."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from svstk.audio.decoders import READABLE_FORMATS
from svstk.audio.io import AUDIO_SUFFIXES
from svstk.audio.pitch import LabelledNote, hz_to_midi
from svstk.common.parallel import journaled_map
from svstk.common.steps import Summary, run_step
from svstk.common.storage import file_digest, fingerprint
from svstk.corpora.readers import READERS
from svstk.corpora.records import Utterance
from svstk.corpora.validation import safe_name
from svstk.errors import SvstkError
from svstk.evaluation.config import EvalConfig
from svstk.evaluation.metrics import Item, protocols
from svstk.evaluation.scoring import Row, score_rows, summarise
from svstk.experiments.table import TableOptions
from svstk.inference.frontend import VocalLine, fitted_shift
from svstk.inference.model_dir import BUNDLED, model_digests, read_model_info
from svstk.inference.prompt import clearest_clip, read_prompt
from svstk.inference.song import Song
from svstk.recipe.experiment import Experiment
from svstk.recipe.packing import trained_model_info
from svstk.score import readers as score_readers
from svstk.score.notes import HOLD, Note
from svstk.score.writers import write_score

_LEAD_SEC = 0.3


@dataclass(frozen=True)
class TestItem:
    name: str
    score: Path
    prompt: Path
    semitones: int
    notes: tuple[LabelledNote, ...]  # as they are to be sung
    lyrics: str


def audio_under(folder: Path) -> list[Path]:
    found = [path for path in folder.rglob("*") if path.suffix.lower() in AUDIO_SUFFIXES and path.name[0] != "."]
    if not found:
        raise SvstkError(f"--prompts {folder}: not a folder with {READABLE_FORMATS} files in it. Check the path.")
    return sorted(found)


def load_test_set(experiment: Experiment, options: TableOptions, folder: Path) -> list[TestItem]:
    """At most `data.test_utterances` scores. They take the prompts in turn, and stay in every model's range."""
    scores = options.scores
    prompts = options.prompts
    assert scores is not None and prompts is not None
    voices = audio_under(prompts)
    base = read_model_info(BUNDLED)
    test_items = []
    trained = trained_model_info(experiment, "", [])
    reach = max(base.lowest_midi, trained.lowest_midi), min(base.highest_midi, trained.highest_midi)
    voices.sort(key=lambda path: fingerprint(path.relative_to(prompts).as_posix()))
    for number, path in enumerate(_score_files(scores, folder / "scores", experiment.config.data.test_utterances)):
        line = VocalLine.of(score_readers.read_score(path), None)
        prompt = voices[number % len(voices)]
        f0_hz = clearest_clip(read_prompt(prompt), str(prompt)).frames.f0_hz
        semitones = fitted_shift(float(np.median(hz_to_midi(f0_hz[f0_hz > 0]))) - line.median_midi, [line], *reach)
        line.check_range(semitones, *reach)
        line.check_languages(trained.languages)
        notes = tuple((n.onset_sec, n.end_sec, n.pitch_midi + semitones, "") for n in line.score.notes)
        words = (f" {word.text} " if word.text.isascii() else word.text for word in line.words)
        lyrics = " ".join("".join(words).split())
        test_items.append(TestItem(f"{number:03d}_{path.stem}", path, prompt, semitones, notes, lyrics))
    return test_items


def without_test_size(experiment: Experiment) -> Experiment:
    """Here `--set data.test_utterances` limits the scores, so stage 1 need not have been run with it."""
    return replace(experiment, overrides=tuple(key for key in experiment.overrides if key != "data.test_utterances"))


def _score_files(source: Path, written: Path, limit: int) -> list[Path]:
    """A corpus's phrases are written as MIDI."""
    reader = next((reader for reader in READERS.values() if source.is_dir() and reader.label_files(source)), None)
    if reader is None:
        files = [path for path in source.glob("[!.]*") if path.suffix.lower() in score_readers.READERS]
    else:
        phrases = [
            record for record in reader.read(source) if isinstance(record, Utterance) and record.text and record.notes
        ]
        files = []
        for phrase in sorted(phrases, key=lambda record: fingerprint(record.id))[:limit]:
            files.append(written / f"{safe_name(phrase.id)}.mid")
            notes = [
                Note(start + _LEAD_SEC, end - start, pitch, text or HOLD)
                for start, end, pitch, text in phrase.timed_notes()
            ]
            write_score(files[-1], notes)
    if not files:
        raise SvstkError(
            f"--scores {source}: neither a folder of score files nor a corpus with lyrics. Check the path."
        )
    return sorted(files)[:limit]


def evaluate_model(
    experiment: Experiment,
    test_items: Sequence[TestItem],
    folder: Path,
    model: Path,
    sing: Callable[[TestItem], Song],
    config: EvalConfig,
    request: object = None,
) -> Summary:
    """Sings and scores the items.

    Returns the metrics and the real-time factor. `request` is what else `sing` depends on.
    """
    needs = {
        "model": model_digests(model),
        "scores": fingerprint([(item.name, item.notes, item.lyrics, file_digest(item.prompt)) for item in test_items]),
        "request": request,
    }
    settings: Summary = {"seed": experiment.config.seed, "decode_precision": experiment.config.decode_precision}

    def perform(target: Path) -> Summary:
        sing(test_items[0])  # loads the networks, which is not timed
        timings = journaled_map(
            partial(_timed, sing, target), test_items, target / "sung.journal", jobs=1, title="sing"
        )
        spent, sung = np.sum(list(timings), axis=0)
        return {"real_time_factor": float(spent / sung)}

    def score(target: Path) -> Summary:
        items = [
            Item(item.name, folder / "audio" / f"{item.name}.wav", None, item.prompt, item.notes, item.lyrics)
            for item in test_items
        ]
        rows = score_rows([Row("", folder.name, items)], config, jobs=experiment.jobs, journals=target)
        return summarise(rows, config)[0]

    speed = run_step(folder / "audio", f"sing {folder.name}", needs, perform, settings)
    needs |= {"protocols": protocols(config)}
    settings |= {"eval": config}
    return speed | run_step(folder / "scores", f"eval {folder.name}", needs, score, settings, is_shared=True)


def _timed(sing: Callable[[TestItem], Song], folder: Path, item: TestItem) -> list[float]:
    started = time.perf_counter()
    song = sing(item)
    spent = time.perf_counter() - started
    song.save(folder / f"{item.name}.wav")
    return [spent, len(song.samples) / song.sample_rate]
