"""Two folders of audio, paired by name and scored."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from svstk.audio.accompaniment import is_accompanied
from svstk.audio.io import read_audio, required_audio_files, write_audio
from svstk.audio.pitch import LabelledNote
from svstk.codecs.base import Tokenizers
from svstk.codecs.loading import load_tokenizers
from svstk.common.distributed import distributed_map
from svstk.common.files import beside, read_text
from svstk.common.outputs import refuse_overlap
from svstk.errors import SvstkError
from svstk.evaluation.config import EvalConfig
from svstk.evaluation.metrics import METRICS, Item
from svstk.evaluation.report_step import report_step
from svstk.evaluation.results import Results, collect
from svstk.evaluation.scoring import Row, check_metrics, score_rows
from svstk.inference.model_dir import find_model
from svstk.score.readers import READERS, read_score

_SYSTEM = "generated"
_CHECKED_SEC = 60
_CODEC_FOLDER = "codec"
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
    remarks.insert(0, f"{generated_dir} against {reference_dir}, for SECS too.")
    rows = [Row("files", _SYSTEM, items)]
    if out is None:
        return collect(score_rows(rows, config, jobs=jobs), config, _SYSTEM, remarks)
    refuse_overlap(out / _CODEC_FOLDER, {"audio to score": generated_dir, "reference audio": reference_dir}, "--out")
    tokenizers = load_tokenizers(find_model(model))

    def score(folder: Path) -> tuple[Results, list[Row]]:
        round_trips = distributed_map(
            partial(_round_trip, tokenizers, folder / _CODEC_FOLDER), items, jobs=jobs, title="codec"
        )
        scored = score_rows([Row("files", "codec round trip", round_trips), *rows], config, jobs=jobs)
        return collect(scored, config, _SYSTEM, remarks), scored

    return report_step(out, items, config, {"codec": tokenizers.identity, "remarks": remarks}, score, jobs=jobs)


def _pair(reference_dir: Path, generated_dir: Path, needs: set[str]) -> tuple[list[Item], list[str]]:
    references = required_audio_files(reference_dir)
    generated = required_audio_files(generated_dir)
    remarks = []
    for folder, files, other in ((reference_dir, references, generated), (generated_dir, generated, references)):
        if alone := sorted(files.keys() - other.keys()):
            names = ", ".join(alone[:5]) + (", ..." if len(alone) > 5 else "")
            remarks.append(f"Not scored, as only {folder} has them: {len(alone)} of its {len(files)} files ({names}).")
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
    return items, remarks + _accompaniment_remarks(
        [path for item in items for path in (references[item.name], item.audio)]
    )


def _accompaniment_remarks(paths: list[Path]) -> list[str]:
    accompanied = [path for path in paths if is_accompanied(read_audio(path, duration_sec=_CHECKED_SEC))]
    if not accompanied:
        return []
    return [
        f"{len(accompanied)} files seem to have an accompaniment, which is scored too. The first is {accompanied[0]}."
    ]


def _notes(path: Path) -> tuple[LabelledNote, ...]:
    notes = read_score(path).notes
    return tuple(
        (note.onset_sec, note.end_sec, note.pitch_midi, (note.lyric if note.lyric.isascii() else "")) for note in notes
    )


def _round_trip(tokenizers: Tokenizers, folder: Path, item: Item) -> Item:
    assert item.reference is not None
    write_audio(folder / f"{item.name}.wav", tokenizers.round_trip(read_audio(item.reference)))
    return replace(item, audio=folder / f"{item.name}.wav")
