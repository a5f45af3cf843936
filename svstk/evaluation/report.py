"""One HTML file with the table, players and pictures inside it."""

import base64
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from svstk.audio.io import encode_audio, read_audio
from svstk.audio.pitch import track_pitch
from svstk.audio.plot import plot_singing
from svstk.common.parallel import parallel_map
from svstk.common.storage import write_text
from svstk.evaluation.metrics import METRICS, Item
from svstk.evaluation.paired import differences_table
from svstk.evaluation.results import Results, as_table
from svstk.evaluation.scoring import Row

_LONGEST_SEC = 30.0  # of each example, which keeps the page small


def write_report(
    path: Path,
    rows: Sequence[Row],
    results: Results,
    num_examples: int,
    *,
    jobs: int,
    tables: Sequence[tuple[str, list[str], list[list[str]]]] = (),
    curves: Sequence[tuple[str, bytes]] = (),
) -> None:
    """Further `tables` have a title, columns and rows; `curves` are titled PNG pictures."""
    examples: dict[tuple[str, str], dict[str, Any]] = {}
    shown = []
    for row in rows:
        spread = np.linspace(0, len(row.items) - 1, min(num_examples, len(row.items))).round().astype(int)
        shown += [(row, row.items[index], row.scores[index]) for index in spread]
    all_media = parallel_map(_media, [item for _, item, _ in shown], jobs=min(jobs, len(shown) // 8), title="report")
    for (row, item, scores), media in zip(shown, all_media, strict=True):
        example = examples.setdefault((row.test_set, item.name), {"lyrics": "", "versions": []})
        example["lyrics"] = example["lyrics"] or item.lyrics
        if item.voice is not None and "voice" not in example:
            example["voice"] = _player(read_audio(item.voice, duration_sec=_LONGEST_SEC))
        figures = [f"{METRICS[name].title} {value:.3f}" for name, value in scores.items() if value is not None]
        example["versions"].append({"system": row.system, "figures": figures, **media})
    columns, table = as_table(results)
    protocols = {METRICS[name].title: text for name, text in results["protocol"].items()}
    tables = [("", columns, table), *tables]
    if results.get("differences"):
        tables.insert(1, ("Paired differences", *differences_table(results["differences"])))
    environment = Environment(loader=PackageLoader("svstk.evaluation", "."), autoescape=True, undefined=StrictUndefined)
    pictures = [(title, _data_url("image/png", picture)) for title, picture in curves]
    values = {"results": results, "tables": tables, "protocols": protocols, "curves": pictures, "examples": examples}
    write_text(path, environment.get_template("report.html").render(values))


def _media(item: Item) -> dict[str, str]:
    read = partial(read_audio, duration_sec=_LONGEST_SEC)
    samples = read(item.audio)
    reference_hz = track_pitch(read(item.reference)) if item.reference and not item.notes else None
    picture = plot_singing(samples, item.notes, reference_hz, image_format="jpeg")
    return {"audio": _player(samples), "picture": _data_url("image/jpeg", picture)}


def _player(samples: np.ndarray) -> str:
    return _data_url("audio/mpeg", encode_audio(samples, ".mp3"))


def _data_url(media_type: str, data: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(data).decode()}"
