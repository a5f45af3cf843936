"""Model folders: everything that singing needs, as safetensors and JSON."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from svstk.codecs.loading import TOKENIZER_FILE
from svstk.common.config import as_dict, build
from svstk.common.resources import PACKAGE, cache_folder
from svstk.common.storage import building_folder, copy_file, file_digest, read_document, write_document, write_text
from svstk.errors import SvstkError
from svstk.inference.prompt import VoicePrompt
from svstk.registry import BASE_SYSTEM, SYSTEMS

BUNDLED = PACKAGE / "bases" / "small"
BUNDLED_NAME = "small-v3"  # under which it stays when another becomes `small`
BASES = {name: BUNDLED.with_name(name) for name in ("small", "small-v2", "small-v1", "mini")} | {BUNDLED_NAME: BUNDLED}
INFO_FILE = "model.json"
ADAPTER_FILE = "adapter.json"
VOICE_FILE = "voice.safetensors"
VARIATION_FILE = "variation.safetensors"
MEMORY_FILE = "memory.safetensors"
CARD_FILE = "MODEL_CARD.md"
HOLDS_RECORDINGS = (
    "This folder holds some of its training clips, which can be played again. "
    "Share it only as you would share them.\n\n"
)


@dataclass(frozen=True)
class ModelInfo:
    """What every system's model.json says."""

    system: str = BASE_SYSTEM
    languages: tuple[str, ...] = ()
    lowest_midi: int = 1  # of the notes that it was trained on
    highest_midi: int = 127
    licence: str = ""  # of the base that it comes from
    training_minutes: float = 0.0  # without its base's
    trained_on: str = ""  # the hardware
    suits_range: bool = False  # its own voice is nobody's, and takes a vocal tract that suits each solo
    corpora: tuple[str, ...] = ()  # whose terms it carries: its own, and its bases'


Info = TypeVar("Info", bound=ModelInfo)


def network_path(folder: Path, name: str) -> Path:
    return folder / f"{name}.safetensors"


def check_self_contained(folder: Path) -> None:
    """A base's files and card are copied into new models, so a link could pack any file of the user's."""
    if folder in BASES.values():  # some installers link a package's files to their cache
        return
    for path in sorted(folder.iterdir()):
        if path.is_symlink() and not path.resolve().is_relative_to(folder.resolve()):
            raise SvstkError(
                f"{path}: a link that leads out of the model folder, which svstk does not follow when it packs. "
                "If you trust it, replace it with a copy of the file."
            )


def cached_model(name: str, fill: Callable[[Path], None]) -> Path:
    """A model folder in the cache, which `fill` writes unless it is there."""
    folder = cache_folder() / name
    if not (folder / INFO_FILE).is_file():
        with building_folder(folder) as temporary:
            fill(temporary)
        if not (folder / INFO_FILE).is_file():
            raise SvstkError(f"{folder}: this cached model lacks its {INFO_FILE}. Delete the folder, and rerun.")
    return folder


def model_digests(folder: Path) -> list[str]:
    return [file_digest(path) for path in [*sorted(folder.glob("*.safetensors")), folder / INFO_FILE]]


def find_recognizer(*folders: Path | None) -> Path:
    """The phoneme recognizer of the first model that has one, or else the bundled one, which fits any tokenizer."""
    paths = (network_path(folder, "listener") for folder in folders if folder is not None)
    return next((path for path in paths if path.is_file()), network_path(BASES["small-v2"], "listener"))


def read_model_info(folder: Path) -> ModelInfo:
    path = folder / INFO_FILE
    values = _read_values(folder)
    if isinstance(values, dict):
        values = {key: value for key, value in values.items() if key in ModelInfo.__dataclass_fields__}
    info = build(ModelInfo, values, str(path))
    if info.system not in SYSTEMS:
        raise SvstkError(f'{path}: the system "{info.system}" is unknown to this svstk. Upgrade svstk.')
    return info


def read_system_info(folder: Path, kind: type[Info]) -> Info:
    """All of model.json, as the system's subclass of ModelInfo."""
    return build(kind, _read_values(folder), str(folder / INFO_FILE))


def _read_values(folder: Path) -> Any:
    return read_document(folder / INFO_FILE, "model").get("model")


def wrong_system(folder: Path, system: str) -> SvstkError:
    return SvstkError(
        f"{folder}: this is a {SYSTEMS[system].title} model, which cannot serve here. "
        f"Give a {SYSTEMS[BASE_SYSTEM].title} model, and use this one with `svstk {SYSTEMS[system].tasks[0]} --model`."
    )


def pack_model(
    folder: Path,
    info: ModelInfo,
    tokenizer_dir: Path,
    networks: Mapping[str, Path],
    voice: VoicePrompt | None,
    card: str,
) -> None:
    sources = {network_path(folder, name): path for name, path in networks.items()}
    for target, source in (sources | {folder / TOKENIZER_FILE: tokenizer_dir / TOKENIZER_FILE}).items():
        copy_file(source, target)
    if voice is not None:
        voice.save(folder / VOICE_FILE)
    describe_model(folder, info, card)


def describe_model(folder: Path, info: ModelInfo, card: str) -> None:
    write_text(folder / CARD_FILE, card)
    write_document(folder / INFO_FILE, "model", {"model": as_dict(info)})  # last: it marks the folder as whole


def voice_path(folder: Path, name: str) -> Path:
    """A recording that a model keeps, to sing like when no prompt is given."""
    return folder / "voices" / f"{name}.flac"
