"""Token shards: safetensors files that training maps into memory and reads one utterance at a time."""

from collections.abc import Container, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from svstk.common.console import is_main_process
from svstk.common.storage import open_tensors, read_document, write_document, write_tensors
from svstk.corpora.records import Utterance
from svstk.dataset.frame_labels import align_phonemes, frame_counts
from svstk.errors import SvstkError
from svstk.text.phonemes import PHONEME_IDS

_PER_FRAME = ("semantic", "acoustic")
_PER_PHONEME = ("phoneme_ids", "phoneme_frames")
_PER_NOTE = ("note_pitches", "note_frames", "note_ms")
_CONTINUOUS = {"features": np.float16, "contour": np.float32, "styles": np.int32}  # as stored
_GROUPS = (_PER_FRAME, _PER_PHONEME, _PER_NOTE, ("transcript",))


@dataclass(frozen=True)
class TokenItem:
    id: str
    singer: str
    semantic: np.ndarray  # [T]
    acoustic: np.ndarray  # [T, K]
    phoneme_ids: np.ndarray  # [P]
    phoneme_frames: np.ndarray  # [P], summing to T
    note_pitches: np.ndarray  # [N] MIDI; 0 is a rest
    note_frames: np.ndarray  # [N], summing to T
    note_ms: np.ndarray  # [N] as labelled
    transcript: np.ndarray = field(default_factory=lambda: np.zeros((0, 3), dtype=np.int64))  # with a text tokenizer
    features: np.ndarray | None = None  # [T, W] continuous frames, in the sets of the systems that generate those
    contour: np.ndarray | None = None  # [T] the sung pitch in MIDI, and 0 where unvoiced; with the features
    styles: np.ndarray | None = None  # [T] bits of STYLES; with the features

    @staticmethod
    def of(utterance: Utterance, semantic: np.ndarray, acoustic: np.ndarray) -> "TokenItem":
        """Joins an utterance's labels with its [T] semantic and [T, K] acoustic tokens."""
        note_ends = [note.end_sec for note in utterance.notes]
        return TokenItem(
            utterance.id,
            utterance.singer,
            semantic,
            acoustic,
            np.array([PHONEME_IDS[span.phoneme] for span in utterance.phonemes]),
            frame_counts([span.end_sec for span in utterance.phonemes], len(semantic)),
            np.array([note.pitch_midi for note in utterance.notes]),
            frame_counts(note_ends, len(semantic)),
            np.round(1000 * np.diff(note_ends, prepend=0.0)).astype(np.int64),
        )

    @property
    def pitch(self) -> np.ndarray:
        """[T] the regulated pitch tokens of Eq. 2."""
        return np.repeat(self.note_pitches, self.note_frames)

    @property
    def aligned(self) -> np.ndarray:
        """[T, 5] frame labels."""
        return align_phonemes(self.phoneme_ids, self.phoneme_frames)


def write_shard(path: Path, items: Sequence[TokenItem], tokenizer: str) -> None:
    arrays = {}
    for group in _GROUPS:
        for name in group:
            arrays[name] = np.concatenate([getattr(item, name) for item in items])
            arrays[name] = arrays[name].astype(np.int16 if group is _PER_FRAME else np.int32)
    for name, dtype in _CONTINUOUS.items():
        if getattr(items[0], name) is not None:
            arrays[name] = np.concatenate([getattr(item, name) for item in items], dtype=dtype)
    sizes = [[len(getattr(item, group[0])) for group in _GROUPS] for item in items]
    arrays["offsets"] = np.cumsum([[0] * len(_GROUPS), *sizes], axis=0)
    content = {"tokenizer": tokenizer, "ids": [item.id for item in items], "singers": [item.singer for item in items]}
    write_tensors(path, "shard", arrays, content)


def write_index(folder: Path, shards: Sequence[Path], tokenizer: str) -> None:
    """Marks the set as whole, so it is written last. Shards that it does not name are stale, and are removed."""
    if not is_main_process():
        return
    names = [shard.name for shard in shards]
    write_document(folder / "index.json", "tokens", {"tokenizer": tokenizer, "shards": names})
    for stale in set(folder.glob("shard-*.safetensors")) - set(shards):
        stale.unlink()


@lru_cache(maxsize=512)
def _open_shard(path: Path, _modified_ns: int) -> Any:
    return open_tensors(path, "shard")[0]


class TokenSet:
    """One split's tokens. Only names and lengths are held in memory."""

    def __init__(self, folder: Path, tokenizer: str) -> None:
        if not (folder / "index.json").is_file():
            raise SvstkError(f"{folder}: holds no tokens. Run `svstk tokenize` first.")
        self.ids: list[str] = []
        self.singers: list[str] = []
        self._shards: list[tuple[Path, int]] = []
        bounds = [np.zeros((0, len(_GROUPS), 2), dtype=np.int64)]
        for name in read_document(folder / "index.json", "tokens")["shards"]:
            handle, content = open_tensors(folder / name, "shard")
            if content["tokenizer"] != tokenizer:
                raise SvstkError(
                    f"{folder / name}: made by the tokenizer {content['tokenizer']}, but the model uses {tokenizer}. "
                    "Run `svstk tokenize` again."
                )
            self.ids += content["ids"]
            self.singers += content["singers"]
            self._shards += [(folder / name, (folder / name).stat().st_mtime_ns)] * len(content["ids"])
            offsets = handle.get_tensor("offsets")
            bounds.append(np.stack([offsets[:-1], offsets[1:]], axis=2))
        self._bounds = np.concatenate(bounds)  # [items, groups, 2]
        self.num_frames: np.ndarray = self._bounds[:, 0, 1] - self._bounds[:, 0, 0]

    def without(self, ids: Container[str]) -> "TokenSet":
        rest = copy(self)
        kept = [index for index, name in enumerate(self.ids) if name not in ids]
        rest.ids = [self.ids[index] for index in kept]
        rest.singers = [self.singers[index] for index in kept]
        rest._shards = [self._shards[index] for index in kept]
        rest._bounds = self._bounds[kept]
        rest.num_frames = self.num_frames[kept]
        return rest

    def by_singer(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for index, singer in enumerate(self.singers):
            places.setdefault(singer, []).append(index)
        return places

    def __iter__(self) -> Iterator[TokenItem]:
        return map(self.__getitem__, range(len(self)))

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, index: int) -> TokenItem:
        shard = _open_shard(*self._shards[index])
        arrays = {
            name: shard.get_slice(name)[start:end].astype(np.int64)
            for group, (start, end) in zip(_GROUPS, self._bounds[index].tolist(), strict=True)
            for name in group
            if end > start
        }
        for name in _CONTINUOUS.keys() & shard.keys():
            stored = shard.get_slice(name)[slice(*self._bounds[index, 0].tolist())]
            arrays[name] = stored.astype(np.int64 if name == "styles" else np.float32)
        return TokenItem(self.ids[index], self.singers[index], **arrays)
