"""Two folders of audio, paired by name and scored."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from svstk.audio.io import audio_files, read_audio, write_audio
from svstk.audio.pitch import LabelledNote
from svstk.decoding import read_text
from svstk.errors import SvstkError
from svstk.evaluation.config import EvalConfig
from svstk.evaluation.metrics import METRICS, Item
from svstk.evaluation.results import Results, collect, write_results
from svstk.evaluation.scoring import Row, check_metrics, score_rows
from svstk.lookup import beside
from svstk.processes import spread
from svstk.progress import is_main_process
from svstk.score.readers import READERS, read_score
from svstk.synthesis.model_folder import find_model
from svstk.tokenizers.files import load_tokenizers
from svstk.tokenizers.interfaces import Tokenizers

_SYSTEM = "generated"
_COMPANIONS = {"notes": "a score such as NAME.mid", "lyrics": "the lyrics as NAME.txt"}


def score_folders(
    reference_dir: Path, generated_dir: Path, config: EvalConfig, *, out: Path | None, model: str | None, jobs: int
) -> Results:
    """With `out`, the report is written too, and the codec of `model` gets its row."""
    check_metrics(config)
    items, remarks = _pair(reference_dir, generated_dir, {METRICS[name].needs for name in config.metrics})
    for name in config.metrics:
        if not any(getattr(item, METRICS[name].needs) for item in items):
            raise SvstkError(
                f'{reference_dir}: "{name}" needs {_COMPANIONS[METRICS[name].needs]} beside each NAME.wav.'
            )
    rows = [Row("files", _SYSTEM, items)]
    if out is not None:
        work = partial(_round_trip, load_tokenizers(find_model(model)), out / "codec")
        rows.insert(0, Row("files", "codec round trip", spread(work, items, jobs=jobs, title="codec")))
    rows = score_rows(rows, config, jobs=jobs)
    results = collect(rows, config, _SYSTEM, [f"{generated_dir} against {reference_dir}, for SECS too.", *remarks])
    if out is not None and is_main_process():
        from svstk.evaluation.report import write_report

        write_results(out, results)
        write_report(out / "report.html", rows, results, config.examples, jobs=jobs)
    return results


def _pair(reference_dir: Path, generated_dir: Path, needs: set[str]) -> tuple[list[Item], list[str]]:
    references, generated = audio_files(reference_dir), audio_files(generated_dir)
    remarks = []
    for folder, own, other in ((reference_dir, references, generated), (generated_dir, generated, references)):
        if not own:
            raise SvstkError(f"{folder}: not a folder with WAV, FLAC, MP3 or OGG files in it. Check the path.")
        if alone := sorted(own.keys() - other.keys()):
            names = ", ".join(alone[:5]) + ", ..." * (len(alone) > 5)
            remarks.append(f"Not scored, as only {folder} has them: {len(alone)} of its {len(own)} files ({names}).")
    if not references.keys() & generated.keys():
        raise SvstkError(f"{reference_dir} and {generated_dir} share no file name. Give each pair the same name.")
    scores = {
        path.stem: path for path in reference_dir.iterdir() if path.suffix.lower() in READERS and "notes" in needs
    }
    items = []
    for name in sorted(references.keys() & generated.keys()):
        text = beside(references[name], ".txt")
        lyrics = read_text(text).strip() if "lyrics" in needs and text.is_file() else ""
        notes = _notes(scores[name]) if name in scores else ()
        items.append(Item(name, generated[name], references[name], references[name], notes, lyrics))
    return items, remarks


def _notes(path: Path) -> tuple[LabelledNote, ...]:
    notes = read_score(path).notes
    return tuple((note.onset_sec, note.end_sec, note.pitch_midi, note.lyric * note.lyric.isascii()) for note in notes)


def _round_trip(tokenizers: Tokenizers, folder: Path, item: Item) -> Item:
    assert item.reference is not None
    write_audio(folder / f"{item.name}.wav", tokenizers.round_trip(read_audio(item.reference)))
    return replace(item, audio=folder / f"{item.name}.wav")
