"""The one module that knows older formats. `storage.check_header` hands it each document of an older version.

A document is upgraded in memory, so a model folder keeps its digests, and a folder that cannot be written still opens.
"""

import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from svstk.common.config import flatten
from svstk.common.stamps import STAMP, digests_of, finished_stamp, read_stamp, write_stamp
from svstk.common.storage import FORMAT_VERSIONS, LEDGER, file_digest, fingerprint
from svstk.errors import SvstkError
from svstk.registry import BASE_SYSTEM

Document = dict[str, Any]
_DIGEST = re.compile("[0-9a-f]{16}")
_KEYS = {"half": "half_weights", "precision": "decode_precision", "timing": "decode_timing", "decode and range": "info"}
_NEEDED_TABLES = ("manifests", "protocols", "same songs", "configs", "request")  # any other dict was a config's section
_COMMANDS = {"compared": "compare", "exported test sets": "export-test-set", "scored files": "eval --out"}
_OLD_LOSSES = {
    "losses.sequence_batch": "distinct",
    "losses.own_masks": False,
    "losses.frame_scale": 1.0,
    "losses.svt_reads": "all",
}
_GENERATORS = ("t2s", "s2a_1layer", "s2a_full")
# feb3dff listed the user's files among its outputs, so in its folders ours are known by name.
_OUR_FILES = re.compile(
    r"(train|dev|test|prompts)\.jsonl|(pairs|model|results)\.json|(rejected|files|summary)\.csv|report\.html"
    r"|MODEL_CARD\.md|voices/\w+\.flac|(wav/\w+|(seen|unseen)/(codec|start|model))/[^/]+\.wav"
    r"|(train|dev|test|strangers)/(index\.json|shard-[\w-]+\.safetensors)"
    r"|(screening-\w+|[\w-]+-\d+-of-\d+|sung)\.journal"
    r"|(weights|last|best|tokenizer|voices?|bank|svt|t2s|s2a_1layer|s2a_full|listener|flow|autoencoder|diffusion|lpam"
    r"|acoustic|language_model|encoders)\.safetensors"
)


def upgraded(document: Document, kind: str, path: Path) -> Document:
    for version in range(document["format_version"], FORMAT_VERSIONS[kind]):
        try:
            document = _UPGRADES[kind, version](document, path) | {"format_version": version + 1}
        except (KeyError, TypeError, AttributeError, ValueError):
            raise SvstkError(f"{path}: not as svstk wrote it. Restore it, or delete it and rerun its stage.") from None
    return document


def store_upgraded_stamps(data: Path, *others: Path) -> None:
    """Saves a run's stamps in today's version, so that their files are hashed only once. Hold the run's lock.

    Both versions open, so a kill does no harm. The stamp of `data` comes last, and so marks the end.
    """
    if not _is_older(data / STAMP):
        return
    folders = [path.parent for root in others for depth in range(6) for path in root.glob("*/" * depth + STAMP)]
    own = [folder for folder in folders if folder != data and not folder.is_relative_to(data.parent / "exp/runs")]
    for folder in [*own, data]:
        if _is_older(folder / STAMP) and (stamp := read_stamp(folder)):
            made = (folder / STAMP).stat()
            write_stamp(folder, stamp)
            os.utime(folder / STAMP, ns=(made.st_atime_ns, made.st_mtime_ns))


def _is_older(stamp: Path) -> bool:
    found = stamp.is_file() and re.match(rb'{\s*"format": "svstk-stamp",\s*"format_version": (\d+)', stamp.read_bytes())
    return int(found[1]) < FORMAT_VERSIONS["stamp"] if found else False


def _model_1(document: Document, path: Path) -> Document:
    """It left it to the files beside it to say how it sings, and to its card to name its corpora."""
    folder = path.parent
    card = (folder / "MODEL_CARD.md").read_text("utf-8", "replace") if (folder / "MODEL_CARD.md").is_file() else ""
    lists = "".join(re.findall(r"Trained with svstk on:\n\n((?:- .*\n)+)", card))
    implied: Document = {"corpora": re.findall(r"^- (\w+):", lists, re.MULTILINE)}
    if document["model"].get("system", BASE_SYSTEM) == BASE_SYSTEM:
        varies = (folder / "variation.safetensors").is_file()
        passes = {"variation": varies, "retuning": varies, "diction": varies, "lag_frames": int(varies)}
        implied["passes"] = passes | {"memory": (folder / "memory.safetensors").is_file()}
        implied["tuning_config"] = "small-v2" if varies else "small-v1"
    return document | {"model": implied | document["model"]}


def _choices_1(document: Document, path: Path) -> Document:
    """It timed the test sets from their labels, split the corpora by `seed`, and had weaker losses. It goes on so."""
    root = path.parent
    decoded = read_stamp(root / "decode") or read_stamp(root / "exp/decode")  # a tagged run has no exp
    prepared = read_stamp(root / "data")
    timing = decoded.config["decode_timing"] if decoded else "labels"
    defaults = [f"decode_timing={timing}", f"split_seed={prepared.config['split_seed'] if prepared else 0}"]
    defaults += [f"{key}={value}" for key, value in _OLD_LOSSES.items()]
    base = document["choices"].get("small_is", "small-v1")  # 7a2f186 gave its own no other name than `small`
    kept = {"small_is": "small-v2" if base == "small" else base, "defaults": defaults}
    return document | {"choices": document["choices"] | kept}


def _checkpoint_1(document: Document, _path: Path) -> Document:
    """feb3dff validated on other batches and skipped step 0, so its best loss does not count."""
    if "start_loss" not in document:
        document = document | {"start_loss": None, "best_loss": None}
    config = {"patience": 0, "keep_best": 1} | document["config"]
    return {"ranking": [], "since_best": 0} | document | {"config": config}


def _stamp_1(document: Document, path: Path) -> Document:
    """It had its needs and its config in one untyped table."""
    if path.name != STAMP or path.parent.name == ".finished":  # the records of `align` and of `claim_folder`
        return document
    folder = path.parent
    inputs = {_KEYS.get(name, name): value for name, value in document["inputs"].items()}
    summary = document.get("summary", {})
    if "half_weights" in inputs:
        needs, config = _phase_inputs(inputs, folder)
    else:
        inputs = _renamed_inputs(inputs, summary, folder)
        config = {name: value for name, value in inputs.items() if _is_config(name, value)}
        needs = {name: value for name, value in inputs.items() if name not in config}
    if "labels" in needs and summary:
        summary = {"content": None, "audio_folders": [], "corpus_files": None} | summary
    for phase in (summary, *summary.get("phases", ())):
        if isinstance(phase, dict) and "kept_step" in phase:
            phase.setdefault("start_loss", None)
    stamp = {
        "command": next((command for name, command in _COMMANDS.items() if name in needs), ""),
        "needs": digests_of(needs),
        "config": _with_losses_as_they_were(flatten(config)),
        "fingerprint": document.get("fingerprint", ""),
        "summary": summary,
        "files": document["digests"] if "digests" in document else _files_of(document, folder),
        "is_finished": "summary" in document,
    }
    return {"format": document["format"], "stamp": stamp}


def _with_losses_as_they_were(config: Document) -> Document:
    """And without the key that turned out to change no result."""
    younger = (
        _OLD_LOSSES if "losses.mask" in config else {"losses.svt_reads": "all"} if "losses.segment" in config else {}
    )
    return {key: value for key, value in (younger | config).items() if not key.endswith(".gradient_checkpointing")}


def _is_config(name: str, value: Any) -> bool:
    return name.startswith("decode_") or (isinstance(value, int | float | dict) and name not in _NEEDED_TABLES)


def _phase_inputs(inputs: Document, folder: Path) -> tuple[Document, Document]:
    needs = {name: value for name, value in inputs.items() if name == "features" or _DIGEST.fullmatch(str(value))}
    config = {name: value for name, value in inputs.items() if name not in needs and value is not None}
    if "pretrain" in config or "finetune" in config:  # CoMelSinger's, whose keys lacked their network's name
        for key in config.keys() & {"model", "pretrain", "finetune", "corpora"}:
            config[f"{folder.parent.name}.{key}"] = config.pop(key)
        if "tuning" in config:
            config["tuning"], config["lora"] = config["tuning"]
    return needs, config


def _renamed_inputs(inputs: Document, summary: Document, folder: Path) -> Document:
    if "labels" in inputs:
        inputs["split_seed"] = inputs.pop("seed")
    elif "test sets" in inputs and "decode_precision" in inputs:
        inputs.setdefault("decode_timing", "labels")
        if weights := inputs.pop("weights", None):
            inputs |= dict(zip(_GENERATORS, weights["model"], strict=True)) | {"start weights": weights["start"]}
    elif "decoded audio" in inputs:  # feb3dff named the decoding step alone
        decoded = finished_stamp(folder.with_name("decode"))
        if decoded and decoded.fingerprint == inputs["decoded audio"]:
            audio = [digest for name, digest in decoded.files.items() if name.endswith(".wav")]
            inputs["decoded audio"] = fingerprint(decoded.fingerprint, audio)
    elif "config" in inputs:  # the record of a system
        inputs[folder.name] = inputs.pop("config")
        inputs["svt"] = inputs.pop("transcriber", None)
    elif inputs.keys() == {"tokens", "base"}:  # the record of a network
        inputs["base name"] = inputs.pop("base")
        if "finetune" not in summary["phases"] and (not summary["phases"] or folder.name.startswith("s2a")):
            inputs[f"{folder.name}.finetune.steps"] = 0
    elif inputs.keys() == {"base"} and folder.name.startswith("practice"):
        return {}
    return inputs


def _files_of(document: Document, folder: Path) -> dict[str, str]:
    """Of a stamp that has no digests. An unfinished one of 7a2f186 has a ledger, and a record has no files."""
    if "outputs" in document:
        return _hashed(folder.resolve(), tuple(document["outputs"]), (folder / STAMP).stat().st_mtime)
    if "summary" in document or (folder / LEDGER).is_file():
        return {}
    names = (path.relative_to(folder).as_posix() for path in folder.rglob("*"))
    return {name: "" for name in names if _OUR_FILES.fullmatch(name)}


@cache
def _hashed(folder: Path, outputs: tuple[str, ...], finished_at: float) -> dict[str, str]:
    """A file that is gone, or younger than the stamp and so edited, has no digest."""
    names = {*outputs, *(name for name in ("last.safetensors", "best.safetensors") if (folder / name).is_file())}
    paths = {name: folder / name for name in sorted(names) if _OUR_FILES.fullmatch(name)}
    return {
        name: file_digest(path) if path.is_file() and path.stat().st_mtime <= finished_at + 1 else ""
        for name, path in paths.items()
    }


_UPGRADES: dict[tuple[str, int], Callable[[Document, Path], Document]] = {
    ("checkpoint", 1): _checkpoint_1,
    ("choices", 1): _choices_1,
    ("model", 1): _model_1,
    ("stamp", 1): _stamp_1,
}
