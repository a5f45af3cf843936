"""A copy of a model folder to share, with no stretch of a training clip: as ONNX too, or as an adapter."""

from pathlib import Path

from svstk.codecs.loading import TOKENIZER_FILE
from svstk.common.outputs import is_inside
from svstk.common.storage import building_folder, copy_file, file_digest
from svstk.errors import SvstkError
from svstk.inference.adapters import write_adapter
from svstk.inference.finding import find_model
from svstk.inference.model_dir import BASES, CARD_FILE, INFO_FILE, check_self_contained, read_model_info
from svstk.registry import BASE_SYSTEM, SYSTEMS, load


def export_model(model: str | Path, output: Path) -> dict[str, float]:
    """Returns each network's largest difference from PyTorch. `output` appears only once it is whole and checked."""
    source = _exportable(model, output)
    load(BASE_SYSTEM, "export").check_exportable(source)
    with building_folder(output) as temporary:
        _copy(source, temporary)
        return load(BASE_SYSTEM, "export").add_graphs(temporary)


def export_adapter(model: str | Path, output: Path, base: str | None = None) -> None:
    """Without a `base`, it is the bundled one that has the model's tokenizer."""
    source = _exportable(model, output)
    tokenizer = file_digest(source / TOKENIZER_FILE)
    base = base or next((name for name in BASES if file_digest(BASES[name] / TOKENIZER_FILE) == tokenizer), None)
    if base is None:
        raise SvstkError(f"{model}: not made from a bundled base. Give its --base, or export it whole.")
    with building_folder(output) as temporary:
        _copy(source, temporary)
        write_adapter(source, base, temporary, output)


def _exportable(model: str | Path, output: Path) -> Path:
    source = find_model(model)
    if (system := read_model_info(source).system) != BASE_SYSTEM:
        raise SvstkError(
            f"{model}: this is a {SYSTEMS[system].title} model, and only a {SYSTEMS[BASE_SYSTEM].title} model can be "
            "exported. Use it as it is."
        )
    if is_inside(output, source):
        raise SvstkError(f"{output}: this lies in the model that is to be exported. Choose another --output.")
    if output.exists() and (not output.is_dir() or any(output.iterdir())):
        raise SvstkError(f"{output}: this holds something already. Give a new or an empty folder as --output.")
    check_self_contained(source)
    return source


def _copy(source: Path, target: Path) -> None:
    for path in [*source.glob("*.safetensors"), *source.glob(CARD_FILE), source / INFO_FILE]:
        copy_file(path, target / path.name)
    if source not in BASES.values():
        load(BASE_SYSTEM, "export").remove_recordings(target)
