"""Files that svstk writes: atomic, and marked with their format and its version."""

import hashlib
import json
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from svstk.common.files import read_text
from svstk.errors import SvstkError

FORMAT_VERSIONS = {
    "adapter": 1,
    "aligned": 1,
    "bank": 1,
    "expression": 1,
    "checkpoint": 2,
    "choices": 2,
    "comparison": 1,
    "corrections": 1,
    "experiment": 1,
    "graphs": 1,
    "listening-key": 1,
    "manifest": 1,
    "memory": 1,
    "model": 2,
    "pairs": 1,
    "ratings": 1,
    "run": 1,
    "scores": 1,
    "shard": 1,
    "stamp": 2,
    "tokenizer": 1,
    "tokens": 1,
    "voice": 1,
    "voices": 1,
    "weights": 1,
}
LEDGER = ".written"  # while a step runs, its folder lists here each file that svstk writes under it
_LEDGER_DEPTH = 4  # folders between a file and its step's
_MODEL_PARTS = ("weights", "tokenizer", "voice", "expression", "memory")
_LARGEST_VALUE = 1e9  # in one of those. Damaged bytes soon make a larger one
_LINKED_BYTES = 100_000_000


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """A temporary name to write to; it becomes `path` only when the block succeeds."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        record_written(path)
        temporary.replace(path)
    except OSError as error:
        raise SvstkError(f"{path}: cannot be written ({error.strerror}). Check the folder and its space.") from error
    finally:
        if os.path.lexists(temporary):
            temporary.unlink()


@contextmanager
def building_folder(folder: Path) -> Iterator[Path]:
    """Like `atomic_path`, for a folder that is new or empty."""
    target = folder.resolve()
    temporary = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        yield temporary
        if not any(target.glob("*")):  # another process may have made the same
            temporary.replace(target)
    finally:
        shutil.rmtree(temporary, ignore_errors=True)


def record_written(path: Path) -> None:
    """Enters a file in the ledger of the step that is running above it, if there is one."""
    for folder in path.parents[:_LEDGER_DEPTH]:
        if (folder / LEDGER).is_file():
            with (folder / LEDGER).open("ab") as ledger:  # one short append, so processes do not mix their lines
                ledger.write(b"\0" + os.fsencode(path.relative_to(folder).as_posix()))
            return


def read_ledger(folder: Path) -> set[str]:
    return {os.fsdecode(name) for name in (folder / LEDGER).read_bytes().split(b"\0") if name}


def remove_unfinished(folder: Path, pattern: str) -> None:
    """Removes the temporary files that `atomic_path` left when a run was killed."""
    for path in folder.glob(f"{pattern}.tmp"):
        if re.fullmatch(r"\..+\.\w+\.[0-9]+\.tmp", path.name):
            path.unlink()


def write_bytes(path: Path, data: bytes | memoryview) -> None:
    with atomic_path(path) as temporary:
        temporary.write_bytes(data)


def copy_file(source: Path, target: Path, *, links: bool = False) -> None:
    """A large file, or any with `links`, gets a second name if it can. svstk replaces files, and never alters one."""
    with atomic_path(target) as temporary:
        if links or source.stat().st_size > _LINKED_BYTES:
            with suppress(OSError):
                temporary.hardlink_to(source)
        if not temporary.exists():
            shutil.copyfile(source, temporary)


@contextmanager
def folder_lock(folder: Path, *, inside: bool = False) -> Iterator[None]:
    """Refuses a second run. The system frees the lock when its holder dies."""
    from filelock import FileLock, Timeout

    path = folder / ".lock" if inside else folder.with_name(f".{folder.name}.lock")
    lock = FileLock(path, timeout=0)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise SvstkError(f"{folder}: another svstk run is working here. Wait for it, or use another folder.") from None
    try:
        yield
    finally:
        lock.release()


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode("utf-8", "backslashreplace"))


def header(kind: str) -> dict[str, Any]:
    return {"format": f"svstk-{kind}", "format_version": FORMAT_VERSIONS[kind]}


def has_svstk_header(path: Path) -> bool:
    """Whether a JSON or JSON Lines file starts as svstk's do."""
    with path.open("rb") as file:
        return re.match(rb'{\s*"format": "svstk-', file.read(64)) is not None


def check_header(document: Any, kind: str, path: Path) -> dict[str, Any]:
    """Every stored document passes here, and leaves in today's version."""
    if not isinstance(document, dict) or document.get("format") != f"svstk-{kind}":
        raise SvstkError(f"{path}: not an svstk {kind} file. Check the path.")
    version = document.get("format_version")
    if not isinstance(version, int):
        raise SvstkError(f"{path}: format_version must be a whole number, as in 1. Write it with no quotes or point.")
    if version > FORMAT_VERSIONS[kind]:
        raise SvstkError(
            f"{path}: {kind} format version {version}, but this svstk reads up to {FORMAT_VERSIONS[kind]}. "
            "Upgrade svstk."
        )
    if version < FORMAT_VERSIONS[kind]:
        from svstk.common.migrations import upgraded  # which reads other documents through this module

        return upgraded(document, kind, path)
    return document


def parse_json(text: str, place: str | Path, first_line: int = 1) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        line = first_line + error.lineno - 1
        raise SvstkError(f"{place}, line {line}: not valid JSON ({error.msg}). Repair the file.") from None
    except (RecursionError, ValueError):
        raise SvstkError(f"{place}: JSON nested too deeply, or with an endless number. Repair the file.") from None


def write_document(path: Path, kind: str, content: Mapping[str, Any]) -> None:
    write_text(path, json.dumps({**header(kind), **content}, ensure_ascii=False, indent=1, allow_nan=False) + "\n")


def read_document(path: Path, kind: str) -> dict[str, Any]:
    return check_header(parse_json(read_text(path, "utf-8"), path), kind, path)


def write_tensors(path: Path, kind: str, tensors: Mapping[str, Any], content: Mapping[str, Any]) -> None:
    """Save NumPy arrays or torch tensors as safetensors, with `content` as JSON in the file's header."""
    metadata = {"svstk": json.dumps({**header(kind), **content}, ensure_ascii=False)}
    if any(hasattr(tensor, "detach") for tensor in tensors.values()):
        import safetensors.torch

        on_cpu = {name: tensor.detach().cpu().contiguous() for name, tensor in tensors.items()}
        with atomic_path(path) as temporary:
            temporary.touch()
            mode = temporary.stat().st_mode  # safetensors would leave the file readable by its owner alone
            try:
                safetensors.torch.save_file(on_cpu, temporary, metadata)  # unlike `save`, it makes no copy in memory
            except safetensors.SafetensorError as error:
                raise OSError(0, str(error)) from error
            temporary.chmod(mode)
    else:
        import safetensors.numpy

        write_bytes(path, safetensors.numpy.save({name: array.copy() for name, array in tensors.items()}, metadata))


def open_tensors(path: Path, kind: str, framework: str = "numpy") -> tuple[Any, dict[str, Any]]:
    """A memory-mapped safetensors handle, and the content saved with it."""
    from safetensors import SafetensorError, safe_open

    try:
        handle = safe_open(path, framework)
    except FileNotFoundError:
        raise SvstkError(
            f"{path}: this {kind} file is missing. Restore it, or rerun the stage that makes it."
        ) from None
    except (SafetensorError, OSError) as error:
        raise SvstkError(
            f"{path}: this {kind} file is truncated or damaged ({error}). Restore it, or delete it and rerun its stage."
        ) from None
    return handle, check_header(parse_json((handle.metadata() or {}).get("svstk", "null"), path), kind, path)


def read_tensors(path: Path, kind: str, framework: str = "numpy") -> tuple[dict[str, Any], dict[str, Any]]:
    handle, content = open_tensors(path, kind, framework)
    tensors = {name: handle.get_tensor(name) for name in list(handle.keys())}
    for name, tensor in tensors.items() if kind in _MODEL_PARTS else ():
        if 0 not in tensor.shape and not -_LARGEST_VALUE < float(tensor.min()) <= float(tensor.max()) < _LARGEST_VALUE:
            raise SvstkError(
                f'{path}: damaged, as "{name}" holds values that are endless or no numbers. '
                "Restore the file, or rerun the stage that makes it with --force."
            )
    return tensors, content


def fingerprint(*parts: Any) -> str:
    """A short hash of JSON-like values; dataclasses and paths count by their repr."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=repr).encode()).hexdigest()[:16]


def running_fingerprint(values: Iterable[Any]) -> str:
    """For more values than should be held at once."""
    digest = hashlib.sha256()
    for value in values:
        digest.update(repr(value).encode())
    return digest.hexdigest()[:16]


def file_digest(path: Path) -> str:
    state = path.stat()
    return (
        _digest(path, (state.st_ino, state.st_size, state.st_ctime_ns))
        if state.st_size > _LINKED_BYTES
        else _hash(path)
    )


@lru_cache(maxsize=32)
def _digest(path: Path, _state: tuple[int, ...]) -> str:
    return _hash(path)


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
