"""Loading a model folder's tokenizers and features. Each kind of tokenizer has one line in KINDS."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from svstk.codecs.base import FeatureConfig, Features, Tokenizers
from svstk.codecs.pairs import PairInfo
from svstk.codecs.world.tokenizer import WorldCodec, WorldSemantic
from svstk.common.config import build
from svstk.common.storage import file_digest, open_tensors, read_tensors, write_tensors
from svstk.errors import SvstkError

TOKENIZER_FILE = "tokenizer.safetensors"


def _world(path: Path, content: dict[str, Any]) -> Tokenizers:
    arrays = read_tensors(path, "tokenizer")[0]
    return Tokenizers(WorldCodec(arrays), WorldSemantic(arrays), f"world-{file_digest(path)}")


def _maskgct(path: Path, content: dict[str, Any]) -> Tokenizers:
    from svstk.codecs.maskgct.config import CodecConfigs
    from svstk.codecs.maskgct.phones import MaskgctPhones
    from svstk.codecs.maskgct.tokenizer import (
        CodecFile,  # imports torch
        MaskgctCodec,  # imports torch
        MaskgctSemantic,  # imports torch
    )

    file = CodecFile(path, f"maskgct-{content['digest']}", build(CodecConfigs, content["sizes"], str(path)))
    return Tokenizers(
        MaskgctCodec(file), MaskgctSemantic(file), file.identity, MaskgctPhones(content["vocabulary"]), is_neural=True
    )


def _pair(path: Path, content: dict[str, Any]) -> Tokenizers:
    info = build(PairInfo, content.get("pair"), str(path))
    return info.tokenizers(read_tensors(path, "tokenizer")[0], f"{info.acoustic}-{file_digest(path)}")


KINDS: dict[str, Callable[[Path, dict[str, Any]], Tokenizers]] = {"world": _world, "maskgct": _maskgct, "pair": _pair}


def save_tokenizers(folder: Path, kind: str, tensors: Mapping[str, Any], **content: Any) -> None:
    write_tensors(folder / TOKENIZER_FILE, "tokenizer", tensors, {"kind": kind, **content})


def load_tokenizers(folder: Path) -> Tokenizers:
    path = folder / TOKENIZER_FILE
    content = open_tensors(path, "tokenizer")[1]
    if content["kind"] not in KINDS:
        raise SvstkError(f'{path}: tokenizers of the kind "{content["kind"]}" are unknown here. Upgrade svstk.')
    return KINDS[content["kind"]](path, content)


def load_features(config: FeatureConfig, tokenizers: Tokenizers, formant_emphasis: float = 0.0) -> Features:
    if config.kind == "mel":
        from svstk.codecs.mel import MelFeatures  # imports torch

        return MelFeatures(config.vocoder)
    if not isinstance(tokenizers.acoustic, WorldCodec):
        raise SvstkError("`world` features need a base with `world` tokens, which this is not. Set features.kind=mel.")
    from svstk.codecs.world.features import WorldFeatures  # imports scipy

    return WorldFeatures(formant_emphasis)
