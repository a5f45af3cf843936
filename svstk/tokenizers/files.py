"""Tokenizer files. Each kind of tokenizer has one line in KINDS."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from svstk.config import build
from svstk.errors import SvstkError
from svstk.storage import file_digest, open_tensors, read_tensors, write_tensors
from svstk.tokenizers.interfaces import Tokenizers
from svstk.tokenizers.world import WorldCodec, WorldSemantic

TOKENIZER_FILE = "tokenizer.safetensors"


def _world(path: Path, content: dict[str, Any]) -> Tokenizers:
    arrays = read_tensors(path, "tokenizer")[0]
    return Tokenizers(WorldCodec(arrays), WorldSemantic(arrays), f"world-{file_digest(path)}")


def _maskgct(path: Path, content: dict[str, Any]) -> Tokenizers:
    from svstk.tokenizers.maskgct.config import CodecConfigs
    from svstk.tokenizers.maskgct.pair import CodecFile, MaskgctCodec, MaskgctSemantic  # imports torch
    from svstk.tokenizers.maskgct.phones import MaskgctPhones

    file = CodecFile(path, f"maskgct-{content['digest']}", build(CodecConfigs, content["sizes"], str(path)))
    return Tokenizers(MaskgctCodec(file), MaskgctSemantic(file), file.identity, MaskgctPhones(content["vocabulary"]))


KINDS: dict[str, Callable[[Path, dict[str, Any]], Tokenizers]] = {"world": _world, "maskgct": _maskgct}


def save_tokenizers(folder: Path, kind: str, tensors: Mapping[str, Any], **content: Any) -> None:
    write_tensors(folder / TOKENIZER_FILE, "tokenizer", tensors, {"kind": kind, **content})


def load_tokenizers(folder: Path) -> Tokenizers:
    path = folder / TOKENIZER_FILE
    content = open_tensors(path, "tokenizer")[1]
    if content["kind"] not in KINDS:
        raise SvstkError(f'{path}: tokenizers of the kind "{content["kind"]}" are unknown here. Upgrade svstk.')
    return KINDS[content["kind"]](path, content)
