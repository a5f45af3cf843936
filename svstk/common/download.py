"""Loading pretrained models by hub name or folder, and where downloads from GitHub come from."""

import os
from typing import Any

from svstk.errors import SvstkError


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


GITHUB_MIRROR = "SVSTK_GITHUB_MIRROR"
TIMEOUT_SEC = 60


def github_host() -> str:
    return os.environ.get(GITHUB_MIRROR, "https://github.com").rstrip("/")
