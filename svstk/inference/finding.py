"""From what a user gives as --model to a whole model folder."""

from pathlib import Path

from svstk.codecs.maskgct import release
from svstk.errors import SvstkError
from svstk.inference.adapters import merged_model
from svstk.inference.model_dir import ADAPTER_FILE, BASES, BUNDLED, INFO_FILE, read_model_info, wrong_system
from svstk.registry import RELEASED_SYSTEMS, SYSTEMS, Task, load


def find_model(name: str | Path | None) -> Path:
    """From a model's folder, an adapter's or a released checkpoint; or a base's or a released system's name."""
    folder = BUNDLED if name is None else BASES.get(name, Path(name)) if isinstance(name, str) else name
    if (folder / ADAPTER_FILE).is_file():
        return merged_model(folder)
    if not (folder / INFO_FILE).is_file():
        for system in RELEASED_SYSTEMS:
            checkpoint = load(system, "release").checkpoint_at(folder)
            if checkpoint or name == system:
                return load(system, "release").provide(checkpoint)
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
