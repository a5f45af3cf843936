"""The layout of a folder of MaskGCT's files. Nothing here needs torch."""

from pathlib import Path

from svstk.common.files import read_text
from svstk.common.resources import cache_folder
from svstk.common.storage import parse_json
from svstk.errors import SvstkError

NAME = "maskgct"
LICENCE = "CC BY-NC 4.0"
LICENCE_NOTICE = (
    f"MaskGCT's weights are under {LICENCE}: for non-commercial use only, with credit to its authors. "
    "That holds for every model made from them."
)
_NUM_PHONES = 1023  # the rows of T2S's table, less the one for padding
_HUB = "amphion/MaskGCT"
# By network: its hub repository and its file there.
WEIGHTS = {
    "semantic_codec": (_HUB, "semantic_codec/model.safetensors"),
    "acoustic_encoder": (_HUB, "acoustic_codec/model.safetensors"),
    "acoustic_decoder": (_HUB, "acoustic_codec/model_1.safetensors"),
    "t2s": (_HUB, "t2s_model/model.safetensors"),
    "s2a_1layer": (_HUB, "s2a_model/s2a_model_1layer/model.safetensors"),
    "s2a_full": (_HUB, "s2a_model/s2a_model_full/model.safetensors"),
    "w2v_bert": ("facebook/w2v-bert-2.0", "model.safetensors"),
}
REVISIONS = {
    _HUB: "265c6cef07625665d0c28d2faafb1415562379dc",
    "facebook/w2v-bert-2.0": "da985ba0987f70aaeb84a80f2851cfac8c697a7b",
}
VOCABULARY = "vocab.json"
STATISTICS = "wav2vec2bert_stats.pt"
SIZES = "sizes.json"
AMPHION = "open-mmlab/Amphion", "d3de90f02e7f1c7dbc24b04d52fe1b8ef438effe"
AMPHION_FILES = {VOCABULARY: "models/tts/maskgct/g2p/g2p", STATISTICS: "models/tts/maskgct/ckpt"}


def default_folder() -> Path:
    return cache_folder() / NAME


def weights_path(folder: Path, network: str) -> Path:
    """The folder is laid out like MaskGCT's repository, with w2v-bert's as one more folder in it."""
    repository, file = WEIGHTS[network]
    return folder / file if repository == _HUB else folder / repository.partition("/")[2] / file


def release_files(folder: Path) -> list[Path]:
    return [*(weights_path(folder, network) for network in WEIGHTS), *(folder / name for name in AMPHION_FILES)]


def is_release(folder: Path) -> bool:
    """True even if some of the files are missing."""
    return any(weights_path(folder, network).is_file() for network in WEIGHTS)


def read_vocabulary(folder: Path) -> dict[str, int]:
    path = folder / VOCABULARY
    document = parse_json(read_text(path), path)
    vocabulary = document.get("vocab", document) if isinstance(document, dict) else None
    if not isinstance(vocabulary, dict) or not all(n in range(_NUM_PHONES) for n in vocabulary.values()):
        raise SvstkError(f"{path}: not MaskGCT's table of phones and their ids. {remedy(folder)}")
    return vocabulary


def remedy(folder: Path) -> str:
    return f'Fetch a new copy: delete it, and run `svstk download maskgct --dir "{folder}"`.'
