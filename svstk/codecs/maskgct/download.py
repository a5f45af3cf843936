"""Fetching MaskGCT's weights from the hub, and its phone vocabulary and statistics from Amphion."""

import hashlib
import os
import re
import shutil
import urllib.request
from http.client import HTTPException
from pathlib import Path

import huggingface_hub
from huggingface_hub.file_download import http_get

from svstk.codecs.maskgct.release import AMPHION, AMPHION_FILES, WEIGHTS, release_files, weights_path
from svstk.common.console import log
from svstk.common.download import GITHUB_MIRROR, TIMEOUT_SEC, github_host
from svstk.common.storage import copy_file, folder_lock, write_bytes
from svstk.errors import SvstkError


def download_release(folder: Path) -> None:
    """Files that are in `folder`, or in the hub's cache, are not fetched again."""
    if all(path.is_file() for path in release_files(folder)):
        return
    with folder_lock(folder, inside=True):
        for name, place in AMPHION_FILES.items():
            if not (folder / name).is_file():
                _fetch_from_github(f"{github_host()}/{AMPHION[0]}/raw/{AMPHION[1]}/{place}/{name}", folder / name)
        for network, (repository, file) in WEIGHTS.items():
            target = weights_path(folder, network)
            if target.is_file():
                continue
            if isinstance(cached := huggingface_hub.try_to_load_from_cache(repository, file), str):
                copy_file(Path(cached).resolve(), target)
            else:
                url = huggingface_hub.hf_hub_url(repository, file, endpoint=os.environ.get("HF_ENDPOINT"))
                _fetch_from_hub(url, target)


def _announce(url: str, target: Path) -> None:
    if huggingface_hub.constants.HF_HUB_OFFLINE:
        raise SvstkError(f"{target}: missing, and HF_HUB_OFFLINE is set. Unset it, or copy {url} there.")
    log(f"fetching {url}")


def _fetch_from_github(url: str, target: Path) -> None:
    _announce(url, target)
    try:
        with urllib.request.urlopen(url, timeout=TIMEOUT_SEC) as response:
            content = response.read()
    except (OSError, HTTPException) as error:
        raise SvstkError(
            f"{url}: cannot be fetched ({error}). Rerun, set {GITHUB_MIRROR} to a mirror, or save it as {target}."
        ) from None
    write_bytes(target, content)


def _fetch_from_hub(url: str, target: Path) -> None:
    """Not by `hf_hub_download`, which starts an interrupted file afresh: these are up to 3 GB each."""
    _announce(url, target)
    try:
        remote = huggingface_hub.get_hf_file_metadata(url, timeout=TIMEOUT_SEC)
        partial = target.with_name(f"{target.name}.{re.sub('[^0-9a-z]', '', remote.etag or '')[:16]}.part")
        partial.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("ab") as file:
            needed = (remote.size or 0) - file.tell()
            if needed > shutil.disk_usage(partial.parent).free:
                raise SvstkError(f"{target}: needs {needed / 1e9:.1f} GB more than is free. Make room, or give --dir.")
            if needed > 0 or not remote.size:
                http_get(remote.location, file, resume_size=file.tell(), expected_size=remote.size)
    except SvstkError:
        raise
    except Exception as error:  # the hub's client raises those of whichever HTTP library its version uses
        reason = (str(error).strip() or type(error).__name__).splitlines()[0]
        raise SvstkError(
            f"{url}: cannot be fetched ({reason}). Rerun to resume, set HF_ENDPOINT to a mirror, "
            f"or save it as {target}."
        ) from None
    with partial.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    if len(remote.etag or "") == len(digest) and remote.etag != digest:
        partial.unlink()
        raise SvstkError(f"{url}: arrived damaged, as its checksum shows. Rerun to fetch it again.")
    partial.replace(target)
