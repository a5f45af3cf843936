"""A sentence as the text encoder takes it: a frozen T5's vectors, or the numbers of its words."""

from functools import cache, lru_cache
from typing import Any

import numpy as np
import torch

from svstk.devices import current_device
from svstk.errors import SvstkError
from svstk.systems.tcsinger2.config import WORDS, EncoderConfig
from svstk.text.captions import affirmed_words

_MAX_TOKENS = 80


def sentence_array(sentence: str, config: EncoderConfig) -> np.ndarray:
    if config.language_model != WORDS:
        return _t5_vectors(config.language_model, sentence)
    # So small an encoder loses track of which style a "no" belongs to.
    known, words = config.vocabulary, affirmed_words(sentence)[:_MAX_TOKENS]
    return np.array([known.index(word) if word in known else 0 for word in words] or [0])


def text_size(name: str) -> int:
    return 0 if name == WORDS else _t5(name)[1].config.d_model


@cache
def _t5(name: str) -> tuple[Any, Any]:
    from transformers import AutoTokenizer, T5EncoderModel

    try:
        return AutoTokenizer.from_pretrained(name), T5EncoderModel.from_pretrained(name).to(current_device()).eval()
    except (OSError, ValueError, RuntimeError) as error:
        raise SvstkError(
            f'the language_model "{name}" cannot be loaded ({str(error).splitlines()[0]}). '
            f'Give a folder that holds it, or train with "{WORDS}", which needs no download.'
        ) from None


@lru_cache(maxsize=4096)
def _t5_vectors(name: str, sentence: str) -> np.ndarray:
    tokenizer, model = _t5(name)
    ids = tokenizer(sentence, truncation=True, max_length=_MAX_TOKENS, return_tensors="pt")["input_ids"]
    with torch.no_grad():
        return model(ids.to(model.device)).last_hidden_state[0].float().cpu().numpy()
