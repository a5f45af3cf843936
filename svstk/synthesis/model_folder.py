"""Model folders: everything that singing needs, as safetensors and JSON."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from svstk.config import as_dict, build
from svstk.errors import SvstkError
from svstk.resources import PACKAGE
from svstk.storage import copy_file, file_digest, fingerprint, read_document, write_document, write_text
from svstk.synthesis.voice import Voice
from svstk.systems.comelsinger.config import DecodeConfig
from svstk.tokenizers.files import TOKENIZER_FILE
from svstk.tokenizers.maskgct import release

BUNDLED = PACKAGE / "bases" / "small"
SYSTEMS = {
    "comelsinger": "CoMelSinger",
    "spsinger": "SPSinger",
    "tcsinger": "TCSinger",
    "tcsinger2": "TCSinger 2",
    "yingmusic": "YingMusic-Singer",
}
GENERATORS = ("t2s", "s2a_1layer", "s2a_full")
NETWORKS = ("svt", *GENERATORS)
INFO_FILE, VOICE_FILE, CARD_FILE = "model.json", "voice.safetensors", "MODEL_CARD.md"


@dataclass(frozen=True)
class ModelBasics:
    """What every system's model.json says."""

    system: str = "comelsinger"
    languages: tuple[str, ...] = ()
    lowest_midi: int = 1  # of the notes that it was trained on
    highest_midi: int = 127
    licence: str = ""  # of the base that it comes from
    training_minutes: float = 0.0  # without its base's
    trained_on: str = ""  # the hardware


@dataclass(frozen=True)
class ModelInfo(ModelBasics):
    decode: DecodeConfig = DecodeConfig()


def network_path(folder: Path, name: str) -> Path:
    return folder / f"{name}.safetensors"


def find_model(name: str | Path | None) -> Path:
    """A model folder, or the bundled one for None and "small"."""
    folder = BUNDLED if name is None or name == "small" else Path(name)
    if not (folder / INFO_FILE).is_file():
        if name == release.NAME or release.is_release(folder):
            raise SvstkError(
                f"{name}: MaskGCT follows no melody until it is fine-tuned. "
                f"Run a recipe with --base {name}, and give its exp/model."
            )
        raise SvstkError(
            f'{name}: not a model folder, as it has no {INFO_FILE}. Give "small", or a finished recipe\'s exp/model.'
        )
    return folder


def check_self_contained(folder: Path) -> None:
    """A base's files and card are copied into new models, so a link could pack any file of the user's."""
    if folder == BUNDLED:  # some installers link a package's files to their cache
        return
    for path in sorted(folder.iterdir()):
        if path.is_symlink() and not path.resolve().is_relative_to(folder.resolve()):
            raise SvstkError(
                f"{path}: a link that leads out of the model folder, which svstk does not follow when it packs. "
                "If you trust it, replace it with a copy of the file."
            )


def model_digests(folder: Path) -> list[str]:
    return [file_digest(path) for path in [*sorted(folder.glob("*.safetensors")), folder / INFO_FILE]]


def find_listener(folder: Path | None) -> Path:
    """A base that was trained by the open_voices recipe has its own. It fits any tokenizer, so the rest share one."""
    own = network_path(folder or BUNDLED, "listener")
    return own if own.is_file() else network_path(BUNDLED, "listener")


def read_basics(folder: Path) -> ModelBasics:
    path = folder / INFO_FILE
    values = read_document(path, "model").get("model")
    if isinstance(values, dict):
        values = {key: value for key, value in values.items() if key in ModelBasics.__dataclass_fields__}
    basics = build(ModelBasics, values, str(path))
    if basics.system not in SYSTEMS:
        raise SvstkError(f'{path}: the system "{basics.system}" is unknown to this svstk. Upgrade svstk.')
    return basics


def unfit_model(folder: Path, system: str) -> SvstkError:
    return SvstkError(
        f"{folder}: this is a {SYSTEMS[system]} model, which cannot serve here. Give a CoMelSinger model, "
        f"and use this one with `svstk {'edit' if system == 'yingmusic' else 'sing'} --model`."
    )


def read_info(folder: Path) -> ModelInfo:
    if (system := read_basics(folder).system) != "comelsinger":
        raise unfit_model(folder, system)
    return build(ModelInfo, read_document(folder / INFO_FILE, "model").get("model"), str(folder / INFO_FILE))


def pack_model(
    folder: Path, info: ModelBasics, tokenizer_dir: Path, networks: Mapping[str, Path], voice: Voice | None, card: str
) -> None:
    sources = {network_path(folder, name): path for name, path in networks.items()}
    for target, source in (sources | {folder / TOKENIZER_FILE: tokenizer_dir / TOKENIZER_FILE}).items():
        copy_file(source, target)
    if voice is not None:
        voice.save(folder / VOICE_FILE)
    describe_model(folder, info, card)


def describe_model(folder: Path, info: ModelBasics, card: str) -> None:
    write_text(folder / CARD_FILE, card)
    write_document(folder / INFO_FILE, "model", {"model": as_dict(info)})  # last: it marks the folder as whole


def model_fingerprint(folder: Path) -> str:
    """Changes with any of the model's weights or settings."""
    return fingerprint([file_digest(path) for path in (folder / INFO_FILE, *sorted(folder.glob("*.safetensors")))])
