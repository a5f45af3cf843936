"""From what a user gives as --model to a whole model folder."""

from pathlib import Path

from svstk.codecs.maskgct import release
from svstk.errors import SvstkError
from svstk.inference.adapters import merged_model
from svstk.inference.model_dir import ADAPTER_FILE, BASES, BUNDLED, INFO_FILE, read_model_info, wrong_system
from svstk.registry import SYSTEMS, Task


def find_model(name: str | Path | None) -> Path:
    """A model folder, an adapter's, or one of BASES by its name. None is "small"."""
    folder = BUNDLED if name is None else BASES.get(name, Path(name)) if isinstance(name, str) else name
    if (folder / ADAPTER_FILE).is_file():
        return merged_model(folder)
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


def find_model_for(name: str | Path | None, task: Task) -> Path:
    """A model folder whose system can do the task. One that edits can also transcribe."""
    folder = find_model(name)
    if task not in SYSTEMS[system := read_model_info(folder).system].tasks:
        raise wrong_system(folder, system)
    return folder
