"""Audio from any system, paired with references by name and scored."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from svstk.audio.accompaniment import is_accompanied
from svstk.audio.io import read_audio, write_audio
from svstk.codecs.base import Tokenizers
from svstk.codecs.loading import load_tokenizers
from svstk.common.distributed import distributed_map
from svstk.common.outputs import refuse_overlap
from svstk.errors import SvstkError
from svstk.evaluation.config import EvalConfig
from svstk.evaluation.file_sets import References, listed_audio
from svstk.evaluation.metrics import METRICS, Item
from svstk.evaluation.paired import paired_differences
from svstk.evaluation.report_step import report_step
from svstk.evaluation.results import Results, collect
from svstk.evaluation.scoring import Row, check_metrics, score_rows
from svstk.inference.finding import find_model

_CODEC_ROW = "codec round trip"
_CHECKED_SEC = 60
_CODEC_FOLDER = "codec"
_COMPANIONS = {
    "notes": "a score such as NAME.mid beside each NAME.wav",
    "lyrics": "the lyrics as NAME.txt beside each NAME.wav",
    "reference": "recordings, which this test set has not. Give --metrics secs,notes",
    "voice": "--prompts",
}


def score_folders(
    reference: Path,
    systems: Mapping[str, Path],
    config: EvalConfig,
    *,
    prompts: Path | None = None,
    out: Path | None,
    model: str | None,
    jobs: int,
) -> Results:
    """Each path is a folder or a `wav.scp`. With `out`, the report is written too, and `model`'s codec gets a row."""
    check_metrics(config)
    rows, remarks = _pair(reference, systems, prompts, {METRICS[name].needs for name in config.metrics})
    items = rows[0].items
    for name in config.metrics:
        if not any(getattr(item, METRICS[name].needs) for item in items):
            raise SvstkError(f'{reference}: "{name}" needs {_COMPANIONS[METRICS[name].needs]}.')
    voices = ", for SECS too" if prompts is None else f", and for SECS against {prompts}"
    remarks.insert(0, f"{', '.join(map(str, systems.values()))} against {reference}{voices}.")

    def results_of(scored: list[Row]) -> Results:
        results = collect(scored, config, rows[0].system, remarks)
        return results | {"differences": paired_differences(results["items"], list(systems), config.metrics)}

    if out is None:
        return results_of(score_rows(rows, config, jobs=jobs))
    inputs = {f"audio of {name}": path for name, path in systems.items()} | {"reference audio": reference}
    refuse_overlap(out / _CODEC_FOLDER, inputs | {"prompts": prompts}, "--out")
    tokenizers = load_tokenizers(find_model(model))

    def score(folder: Path) -> tuple[Results, list[Row]]:
        recorded = [item for item in items if item.reference]
        trips = distributed_map(
            partial(_round_trip, tokenizers, folder / _CODEC_FOLDER), recorded, jobs=jobs, title="codec"
        )
        scored = score_rows([Row("files", _CODEC_ROW, trips), *rows] if trips else rows, config, jobs=jobs)
        return results_of(scored), scored

    others = {"codec": tokenizers.identity, "remarks": remarks, "systems": list(systems)}
    return report_step(out, [item for row in rows for item in row.items], config, others, score, jobs=jobs)


def _pair(
    reference: Path, systems: Mapping[str, Path], prompts: Path | None, needs: set[str]
) -> tuple[list[Row], list[str]]:
    """Only the names that every system has are scored, so that the systems' figures compare."""
    references = References.read(reference)
    generated = {name: listed_audio(path) for name, path in systems.items()}
    listings: dict[Path, Collection[str]] = {reference: references.names()}
    listings |= {systems[name]: files for name, files in generated.items()}
    shared = references.names().intersection(*generated.values())
    if not shared:
        raise SvstkError(f"{' and '.join(map(str, listings))} share no file name. Give each pair the same name.")
    for system, source in systems.items():
        for name in sorted(shared & references.audio.keys()) if source.resolve() != reference.resolve() else ():
            if generated[system][name].resolve() == references.audio[name].resolve():
                raise SvstkError(
                    f'{source}, "{name}": leads to {references.audio[name]}, which is the reference itself. '
                    "Check that the generated file is there, and correct its path."
                )
    remarks = []
    for source, files in listings.items():
        if alone := sorted(set(files) - shared):
            reason = f"only {source} has them" if len(listings) == 2 else f"not all have them, in {source}"
            remarks.append(f"Not scored, as {reason}: {len(alone)} of its {len(files)} files ({first_few(alone)}).")
    voices = references.audio if prompts is None else listed_audio(prompts)
    if prompts is not None and (lacking := sorted(shared - voices.keys())):
        raise SvstkError(f"{prompts}: has no prompt for {first_few(lacking)}. Name each prompt as its item.")
    notes = references.notes() if "notes" in needs else {}
    lyrics = references.lyrics() if "lyrics" in needs else {}
    rows = [
        Row(
            "files",
            system,
            [
                Item(n, files[n], references.audio.get(n), voices.get(n), notes.get(n, ()), lyrics.get(n, ""))
                for n in sorted(shared)
            ],
        )
        for system, files in generated.items()
    ]
    paths = dict.fromkeys(path for row in rows for item in row.items for path in (item.reference, item.audio) if path)
    return rows, remarks + _accompaniment_remarks(list(paths))


def first_few(names: list[str]) -> str:
    return ", ".join(names[:5]) + (", ..." if len(names) > 5 else "")


def _accompaniment_remarks(paths: list[Path]) -> list[str]:
    accompanied = [path for path in paths if is_accompanied(read_audio(path, duration_sec=_CHECKED_SEC))]
    if not accompanied:
        return []
    return [
        f"{len(accompanied)} files seem to have an accompaniment, which is scored too. The first is {accompanied[0]}."
    ]


def _round_trip(tokenizers: Tokenizers, folder: Path, item: Item) -> Item:
    assert item.reference is not None
    write_audio(folder / f"{item.name}.wav", tokenizers.round_trip(read_audio(item.reference)))
    return replace(item, audio=folder / f"{item.name}.wav")
