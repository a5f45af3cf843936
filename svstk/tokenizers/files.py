"""Tokenizer files. Each kind of tokenizer has one line in KINDS."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from svstk.errors import SvstkError
from svstk.storage import file_digest, read_tensors, write_tensors
from svstk.tokenizers.interfaces import Tokenizers
from svstk.tokenizers.world import WorldCodec, WorldSemantic

TOKENIZER_FILE = "tokenizer.safetensors"
KINDS = {"world": (WorldCodec, WorldSemantic)}


def save_tokenizers(folder: Path, kind: str, arrays: Mapping[str, np.ndarray]) -> None:
    write_tensors(folder / TOKENIZER_FILE, "tokenizer", arrays, {"kind": kind})


def load_tokenizers(folder: Path) -> Tokenizers:
    path = folder / TOKENIZER_FILE
    arrays, content = read_tensors(path, "tokenizer")
    if content["kind"] not in KINDS:
        raise SvstkError(f'{path}: tokenizers of the kind "{content["kind"]}" are unknown here. Upgrade svstk.')
    acoustic, semantic = KINDS[content["kind"]]
    return Tokenizers(acoustic(arrays), semantic(arrays), f"{content['kind']}-{file_digest(path)}")
