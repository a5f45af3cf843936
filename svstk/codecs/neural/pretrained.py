"""A pretrained network that tokens depend on. It is named in a tokenizer's file, and not copied into it."""

import hashlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from svstk.common.download import load_pretrained
from svstk.errors import SvstkError

_CLASSES = {
    "encodec": "EncodecModel",
    "dac": "DacModel",
    "mimi": "MimiModel",
    "wav2vec2": "Wav2Vec2Model",
    "hubert": "HubertModel",
    "wavlm": "WavLMModel",
}
_REMEDY = "Give a hub name or a folder in the format of transformers."


@dataclass(frozen=True)
class Pretrained:
    setting: str  # the config key that named it
    name: str
    kind: str  # its `model_type`
    digest: str  # of its weights

    @staticmethod
    def find(setting: str, name: str, kinds: tuple[str, ...]) -> "Pretrained":
        from transformers import AutoConfig

        name = str(Path(name).resolve()) if Path(name).is_dir() else name
        kind = load_pretrained(AutoConfig, name, setting, _REMEDY).model_type
        if kind not in kinds:
            raise SvstkError(f'{setting} "{name}" is a {kind} model. Give one of the type {" or ".join(kinds)}.')
        return Pretrained(setting, name, kind, _load(setting, name, kind)[1])

    @property
    def network(self) -> Any:
        network, digest = _load(self.setting, self.name, self.kind)
        if digest != self.digest:
            raise SvstkError(f'{self.setting} "{self.name}": its weights have changed since tokenizing. Restore them.')
        return network


@cache
def _load(setting: str, name: str, kind: str) -> tuple[Any, str]:
    import transformers

    from svstk.common.devices import current_device

    if kind not in _CLASSES:
        raise SvstkError(f'{setting}: networks of the type "{kind}" are unknown here. Upgrade svstk.')
    # Only training masks frames, so a released speech encoder may lack the vector for that.
    network = load_pretrained(
        getattr(transformers, _CLASSES[kind]), name, setting, _REMEDY, unused=("masked_spec_embed",)
    )
    digest = hashlib.sha256()
    for key, tensor in sorted(network.float().state_dict().items()):
        digest.update(b"" if key == "masked_spec_embed" else tensor.contiguous().numpy().tobytes())
    return network.eval().requires_grad_(False).to(current_device()), digest.hexdigest()[:16]
