"""Pretrained models by hub name or folder, and single files from the hub and from GitHub."""

import os
import re
import sys
from pathlib import Path
from typing import Any

from svstk.common.console import log
from svstk.common.storage import file_digest
from svstk.errors import SvstkError

_GITHUB_MIRROR = "SVSTK_GITHUB_MIRROR"


def load_pretrained(
    kind: Any, name: str, setting: str, remedy: str, unused: tuple[str, ...] = (), revision: str = "main"
) -> Any:
    """`kind` is the class of a network, a config or a tokenizer. `setting` is the key that gave `name`."""
    from transformers import PreTrainedModel
    from transformers.utils import logging

    is_network = issubclass(kind, PreTrainedModel)
    verbosity = logging.get_verbosity()
    logging.set_verbosity_error()  # it would list the weights that we have no use for, such as a T5's decoder
    try:
        if not is_network:
            return kind.from_pretrained(name, revision=revision, trust_remote_code=False)
        # A folder's config may name an attention kernel on the hub, which is code too.
        network, loading = kind.from_pretrained(
            name, revision=revision, trust_remote_code=False, attn_implementation="eager", output_loading_info=True
        )
    except Exception as error:  # a wrong or broken folder raises the errors of several libraries
        raise SvstkError(f'{setting} "{name}" cannot be loaded ({str(error).splitlines()[0]}). {remedy}') from None
    finally:
        logging.set_verbosity(verbosity)
    if missing := sorted(set(loading["missing_keys"]) - set(unused)):  # transformers would leave them random
        raise SvstkError(f'{setting} "{name}" is not a whole {kind.__name__}: it lacks {missing[0]}. {remedy}')
    return network


def fetch_from_github(place: str, target: Path, remedy: str) -> None:
    """`place` is the address without its host."""
    import huggingface_hub
    import pooch

    if huggingface_hub.is_offline_mode():
        raise SvstkError(f"{target}: missing, and HF_HUB_OFFLINE is set. Unset it, or copy the file there.")
    url = f"{os.environ.get(_GITHUB_MIRROR, 'https://github.com').rstrip('/')}/{place}"
    log(f"fetching {url}")
    pooch.get_logger().setLevel("WARNING")
    try:
        pooch.retrieve(url, None, target.name, target.parent, progressbar=sys.stderr.isatty())
    except OSError as error:
        raise SvstkError(
            f"{url}: cannot be fetched ({error}). Rerun, set {_GITHUB_MIRROR} to a mirror, or {remedy}."
        ) from None


def fetch_from_hub(repository: str, file: str, revision: str, remedy: str) -> Path:
    """Returns the file in the hub's cache, where a large one is named by its SHA-256."""
    from huggingface_hub import hf_hub_download

    try:
        path = Path(hf_hub_download(repository, file, revision=revision, endpoint=os.getenv("HF_ENDPOINT"))).resolve()
    except Exception as error:  # the hub's client raises those of whichever HTTP library its version uses
        reason = (str(error).strip() or type(error).__name__).splitlines()[0]
        raise SvstkError(
            f"{repository}/{file}: cannot be fetched ({reason}). Rerun without HF_HUB_OFFLINE, "
            f"set HF_ENDPOINT to a mirror, or {remedy}."
        ) from None
    if re.fullmatch("[0-9a-f]{64}", path.name) and not path.name.startswith(file_digest(path)):
        path.unlink()
        raise SvstkError(f"{repository}/{file}: arrived damaged, as its checksum shows. Rerun to fetch it again.")
    return path
