"""Model folders of the systems that sing a score as continuous frames. A new one is a line in FRAME_SYSTEMS."""

from dataclasses import dataclass, replace
from pathlib import Path

from svstk.config import build
from svstk.features.config import FeatureConfig
from svstk.storage import read_document
from svstk.synthesis.model_folder import INFO_FILE, ModelBasics, read_basics, unfit_model
from svstk.systems.config import SingingConfig
from svstk.systems.tcsinger.config import TcsingerSinging
from svstk.systems.tcsinger2.config import Tcsinger2Singing

DEFAULT_VOICE = "default"


@dataclass(frozen=True)
class FrameSystem:
    """Its `Generator` is in `systems/NAME/generator.py`."""

    decode: type[SingingConfig]
    has_style: bool = False
    has_timbre_encoder: bool = True  # or else its one prompt gives both timbre and style


FRAME_SYSTEMS = {
    "spsinger": FrameSystem(SingingConfig),
    "tcsinger": FrameSystem(TcsingerSinging, has_style=True),
    "tcsinger2": FrameSystem(Tcsinger2Singing, has_style=True, has_timbre_encoder=False),
}


@dataclass(frozen=True)
class FrameInfo(ModelBasics):
    features: FeatureConfig = FeatureConfig()
    decode: SingingConfig = SingingConfig()
    styles: tuple[str, ...] = ()  # those that its training set had
    reads_any_sentence: bool = False  # or else only the words of svstk's captions
    voice_encoder: str | None = None


def check_has_transcriber(folder: Path) -> None:
    if (system := read_basics(folder).system) in FRAME_SYSTEMS:
        raise unfit_model(folder, system)


def voice_path(folder: Path, name: str) -> Path:
    return folder / "voices" / f"{name}.flac"


def read_frame_info(folder: Path) -> FrameInfo:
    path = folder / INFO_FILE
    values = dict(read_document(path, "model")["model"])
    decode = values.pop("decode", {})
    info = build(FrameInfo, values, str(path))
    return replace(info, decode=build(FRAME_SYSTEMS[info.system].decode, decode, str(path), "decode"))
