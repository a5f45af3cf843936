"""A fine-tuned model as its difference from a base that it names. Nothing here needs torch."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from svstk.codecs.loading import TOKENIZER_FILE
from svstk.codecs.maskgct import release
from svstk.common.config import as_dict, build
from svstk.common.console import log, track
from svstk.common.storage import (
    copy_file,
    file_digest,
    fingerprint,
    open_tensors,
    read_document,
    read_tensors,
    write_document,
    write_tensors,
)
from svstk.errors import SvstkError
from svstk.inference.model_dir import (
    ADAPTER_FILE,
    BASES,
    BUNDLED_NAME,
    CARD_FILE,
    INFO_FILE,
    cached_model,
    check_self_contained,
)
from svstk.registry import BASE_SYSTEM, load

_CHANGES = ".changes"  # in place of .safetensors, for a network that holds only what differs from the base's
_FACTORS = (":left", ":right")


@dataclass(frozen=True)
class Adapter:
    base: str  # one of BASES, "maskgct", or a path from the adapter's folder
    digests: dict[str, str]  # of the base's files that it needs
    aligned_phonemes: dict[str, bool]  # by network, for importing MaskGCT's files again


def write_adapter(model: Path, base: str, folder: Path, final: Path) -> None:
    """Replaces what `folder`, a copy of `model`, shares with the base. `final` is where the folder will lie."""
    base = BUNDLED_NAME if base == "small" else base
    networks = load(BASE_SYSTEM, "config").GENERATORS
    aligned = {name: _header(model / f"{name}.safetensors")["config"]["aligned_phonemes"] for name in networks}
    source = _base_folder(base, Path(), aligned)
    if file_digest(source / TOKENIZER_FILE) != file_digest(model / TOKENIZER_FILE):
        raise SvstkError(f"{model}: it was not made from {base}, as their tokenizers differ. Give its --base.")
    digests = {}
    paths = [path for path in sorted(folder.glob("*.safetensors")) if (source / path.name).is_file()]
    for path in track(paths, "export", len(paths)):
        # A tuned transcriber serves training, and is larger than all the rest.
        is_same = path.stem == "svt" or file_digest(path) == file_digest(source / path.name)
        if not is_same and path.stem not in networks:
            continue
        if not is_same:
            tensors, header = read_tensors(path, "weights")
            changes = _changes(tensors, read_tensors(source / path.name, "weights")[0])
            write_tensors(path.with_suffix(_CHANGES), "weights", changes, header)
        digests[path.name] = file_digest(source / path.name)
        path.unlink()
    name = base if base in (*BASES, release.NAME) else os.path.relpath(Path(base).resolve(), final.resolve())
    write_document(folder / ADAPTER_FILE, "adapter", {"adapter": as_dict(Adapter(name, digests, aligned))})


def merged_model(folder: Path) -> Path:
    """The whole model of an adapter's folder. It is made once, in the cache."""
    check_self_contained(folder)
    path = folder / ADAPTER_FILE
    adapter = build(Adapter, read_document(path, "adapter").get("adapter"), str(path))
    own = [*sorted(folder.glob("*.safetensors")), folder / INFO_FILE, *folder.glob(CARD_FILE)]
    changed = sorted(folder.glob(f"*{_CHANGES}"))
    if not (folder / INFO_FILE).is_file() or any(Path(name).name != name for name in adapter.digests):
        raise SvstkError(f"{folder}: this adapter is damaged, or lacks its {INFO_FILE}. Export it again.")
    identity = fingerprint([(file.name, file_digest(file)) for file in (path, *own, *changed)])

    def fill(target: Path) -> None:
        base = _base_folder(adapter.base, folder, adapter.aligned_phonemes)
        for name, digest in adapter.digests.items():
            if not (base / name).is_file() or file_digest(base / name) != digest:
                raise SvstkError(
                    f"{folder}: it was made with another {name} than {adapter.base} has. Restore that base."
                )
            copy_file(base / name, target / name)
        for file in changed:
            name = file.with_suffix(".safetensors").name
            changes, header = read_tensors(file, "weights")
            write_tensors(target / name, "weights", _applied(changes, target / name, file), header)
        for file in own:
            copy_file(file, target / file.name)

    return cached_model(f"adapters/{identity}", fill)


def _changes(tuned: Mapping[str, np.ndarray], base: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Each [...] tensor that differs: as two factors of the difference where LoRA made it, and otherwise whole."""
    changes: dict[str, np.ndarray] = {}
    for name, tensor in tuned.items():
        if name in base and np.array_equal(tensor, base[name]):
            continue
        factors = _low_rank(tensor, base[name]) if name in base and tensor.shape == base[name].shape else None
        changes |= {name: tensor} if factors is None else dict(zip((name + f for f in _FACTORS), factors, strict=True))
    return changes


def _low_rank(tuned: np.ndarray, base: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """[M, r] and [r, N] factors of the difference, as exact as the [M, N] weights; None if they are no smaller."""
    if tuned.ndim != 2:
        return None
    left, values, right = np.linalg.svd(tuned.astype(np.float32) - base, full_matrices=False)
    rounding = max(float(np.finfo(tuned.dtype).eps) / 4, 1e-6) * np.linalg.norm(tuned.astype(np.float32))
    rank = int((np.sqrt(np.cumsum(values[::-1] ** 2)) > rounding).sum())
    if rank * sum(tuned.shape) >= tuned.size:
        return None
    return (left[:, :rank] * values[:rank]).astype(tuned.dtype), right[:rank].astype(tuned.dtype)


def _applied(changes: Mapping[str, np.ndarray], base: Path, source: Path) -> dict[str, np.ndarray]:
    """The base's [...] tensors with the changes."""
    tensors = read_tensors(base, "weights")[0]
    for name in {name.partition(":")[0] for name in changes}:
        try:
            if name in changes:
                tensors[name] = changes[name]
            else:
                left, right = (changes[name + factor] for factor in _FACTORS)
                tensors[name] = (tensors[name] + left.astype(np.float32) @ right).astype(left.dtype)
        except (KeyError, ValueError):
            raise SvstkError(f'{source}: the tensor "{name}" does not fit the base. Export it again.') from None
    return tensors


def _base_folder(name: str, origin: Path, aligned: Mapping[str, bool]) -> Path:
    place = release.default_folder() if name == release.NAME else BASES.get(name, origin / name)
    if release.is_release(place):
        log(release.LICENCE_NOTICE)
        key = fingerprint([file_digest(path) for path in release.release_files(place) if path.is_file()], aligned)
        return cached_model(
            f"bases/{key}", lambda target: load(BASE_SYSTEM, "base").import_base(place, target, aligned)
        )
    if not (place / INFO_FILE).is_file():
        remedy = "Run `svstk download maskgct`" if name == release.NAME else "Put it there"
        raise SvstkError(f"{place}: the adapter's base is not here. {remedy}.")
    check_self_contained(place)
    return place


def _header(path: Path) -> dict:
    return open_tensors(path, "weights")[1]
