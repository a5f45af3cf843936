"""A sentence as the text encoder takes it: a frozen T5's vectors, or the numbers of its words."""

from functools import cache, lru_cache
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from svstk.common.devices import current_device
from svstk.common.download import load_pretrained
from svstk.errors import SvstkError
from svstk.text.captions import affirmed_words

from .config import WORDS, EncoderConfig

_MAX_TOKENS = 80


def sentence_array(sentence: str, config: EncoderConfig) -> np.ndarray:
    """[L] word ids, or [L, text_size] vectors of a T5."""
    if config.language_model != WORDS:
        return _t5_vectors(config.language_model, sentence)
    # So small an encoder loses track of which style a "no" belongs to.
    known = config.vocabulary
    words = affirmed_words(sentence)[:_MAX_TOKENS]
    return np.array([known.index(word) if word in known else 0 for word in words] or [0])


def text_size(name: str) -> int:
    return 0 if name == WORDS else _t5(name)[1].config.d_model


@cache
def _t5(name: str) -> tuple[Any, Any]:
    from transformers import AutoTokenizer, T5EncoderModel

    remedy = f'Give a folder that holds a T5, or train with "{WORDS}", which needs no download.'
    tokenizer, model = (
        load_pretrained(kind, name, "the language_model", remedy) for kind in (AutoTokenizer, T5EncoderModel)
    )
    return tokenizer, model.to(current_device()).eval()


@lru_cache(maxsize=4096)
def _t5_vectors(name: str, sentence: str) -> np.ndarray:
    tokenizer, model = _t5(name)
    ids = tokenizer(sentence, truncation=True, max_length=_MAX_TOKENS, return_tensors="pt")["input_ids"]
    if tokenizer.unk_token_id in ids[0].tolist():
        unread = [word for word in sentence.split() if tokenizer.unk_token_id in tokenizer(word)["input_ids"]]
        raise SvstkError(f'--style "{sentence}": {name} cannot read {", ".join(unread)}. Say that in English words.')
    with torch.no_grad():
        vectors = model(ids.to(model.device)).last_hidden_state[0].float()
    # FLAN-T5's are under 0.1 in size, and would be lost beside the next layer's bias.
    return functional.layer_norm(vectors, vectors.shape[-1:]).cpu().numpy()
