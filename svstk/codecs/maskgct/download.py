"""Fetching MaskGCT's weights from the hub, and its phone vocabulary and statistics from Amphion."""

from pathlib import Path

from svstk.codecs.maskgct.release import AMPHION, AMPHION_FILES, REVISIONS, WEIGHTS, release_files, weights_path
from svstk.common.download import fetch_from_github, fetch_from_hub
from svstk.common.storage import copy_file, folder_lock


def download_release(folder: Path) -> None:
    """Files that are in `folder`, or in the hub's cache, are not fetched again."""
    if all(path.is_file() for path in release_files(folder)):
        return
    with folder_lock(folder, inside=True):
        for name, place in AMPHION_FILES.items():
            if not (target := folder / name).is_file():
                fetch_from_github(f"{AMPHION[0]}/raw/{AMPHION[1]}/{place}/{name}", target, f"save it as {target}")
        for network, (repository, file) in WEIGHTS.items():
            if not (target := weights_path(folder, network)).is_file():
                copy_file(fetch_from_hub(repository, file, REVISIONS[repository], f"save it as {target}"), target)
