"""MaskGCT's files as a model folder, which is what a recipe fine-tunes."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import torch

from svstk.codecs.loading import load_tokenizers, save_tokenizers
from svstk.codecs.maskgct import tokenizer as pair
from svstk.codecs.maskgct.phones import MaskgctPhones
from svstk.codecs.maskgct.release import LICENCE, LICENCE_NOTICE, STATISTICS, VOCABULARY, read_vocabulary, weights_path
from svstk.common.console import track
from svstk.common.storage import file_digest, fingerprint
from svstk.inference.model_dir import describe_model, network_path
from svstk.nn.weights import save_network

from .config import ModelInfo
from .maskgct_weights import (
    GENERATORS,
    Sizes,
    check_release,
    from_maskgct,
    open_weights,
    read_statistics,
)

_CARD = f"""# MaskGCT

Wang et al., *MaskGCT: Zero-Shot Text-to-Speech with Masked Generative Codec Transformer* (2025), released by Amphion as
`amphion/MaskGCT`, with the first 17 layers of Meta's `facebook/w2v-bert-2.0`.

{LICENCE_NOTICE}
See https://creativecommons.org/licenses/by-nc/4.0/. The phone vocabulary and the feature statistics are Amphion's,
under the MIT licence; for w2v-bert, see its own model card.
"""


def import_release(source: Path, folder: Path, aligned_phonemes: Mapping[str, bool]) -> None:
    """Our embeddings are added at zero, so the result computes what MaskGCT does."""
    sizes = check_release(source)
    _import_tokenizers(source, folder, sizes)
    identity = load_tokenizers(folder).identity
    for name in track(GENERATORS, "import MaskGCT", len(GENERATORS)):
        torch.manual_seed(0)
        config = replace(getattr(sizes, name), aligned_phonemes=aligned_phonemes[name])
        handle = open_weights(source, name)
        tensors = {key: handle.get_tensor(key) for key in list(handle.keys())}
        network = from_maskgct(GENERATORS[name], config, tensors, weights_path(source, name))
        save_network(network_path(folder, name), network, identity)
    describe_model(folder, ModelInfo(languages=MaskgctPhones.languages, licence=LICENCE), _CARD)


def _import_tokenizers(source: Path, folder: Path, sizes: Sizes) -> None:
    tensors = {f"{pair.STATISTICS}.{name}": tensor for name, tensor in read_statistics(source, sizes).items()}
    for name, make in pair.NETWORKS.items():
        with torch.device("meta"):
            used = make(getattr(sizes, name)).state_dict()
        handle = open_weights(source, name)
        tensors |= {f"{name}.{key}": handle.get_tensor(key).float() for key in used}
    files = [*(weights_path(source, name) for name in pair.NETWORKS), source / STATISTICS, source / VOCABULARY]
    digest = fingerprint([file_digest(path) for path in files], sizes.codecs)
    save_tokenizers(folder, "maskgct", tensors, digest=digest, sizes=sizes.codecs, vocabulary=read_vocabulary(source))
