"""SVT and the listener, run over a recording of any length."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from svstk.devices import current_device
from svstk.editing.recording import Recording
from svstk.nn.weights import load_network
from svstk.synthesis.frame_models import check_has_transcriber
from svstk.synthesis.model_folder import find_listener, network_path
from svstk.systems.comelsinger.svt import Svt
from svstk.systems.listener.hearing import Hearing, hear, load_listener
from svstk.tokenizers.files import load_tokenizers

_WINDOW, _CONTEXT = 120, 20  # frames: together, what SVT was trained on


@dataclass(frozen=True)
class Heard:
    pitches: np.ndarray  # [T, NUM_PITCHES] log-probabilities; 0 is a rest
    sounds: Hearing


class Ears:
    def __init__(self, folder: Path) -> None:
        check_has_transcriber(folder)
        self.tokenizers, self.device = load_tokenizers(folder), current_device()
        self.svt = load_network(network_path(folder, "svt"), Svt, self.tokenizers.identity).to(self.device)
        self.listener = load_listener(find_listener(folder)).to(self.device)

    def listen(self, recording: Recording) -> Heard:
        """Notes are named in the singer's own tuning."""
        steady = recording.steadied()
        whole = steady.clip(slice(0, len(recording)))
        return Heard(self._pitches(steady.moved(-recording.tuning())), hear(self.listener, whole))

    @torch.no_grad()
    def _pitches(self, recording: Recording) -> np.ndarray:
        codec, rows = self.tokenizers.acoustic, []
        timbre = codec.timbre([recording.clip(slice(0, len(recording)))])
        for start in range(0, len(recording), _WINDOW):
            first = max(start - _CONTEXT, 0)
            clip = recording.clip(slice(first, start + _WINDOW + _CONTEXT))
            codes = torch.from_numpy(codec.encode(clip, timbre))[None].to(self.device)
            logits = self.svt(codes, torch.ones_like(codes[..., 0], dtype=torch.bool))[0, start - first :][:_WINDOW]
            rows.append(logits.log_softmax(dim=-1).cpu().numpy())
        pitches = np.concatenate(rows)
        return np.pad(pitches, ((0, len(recording) - len(pitches)), (0, 0)), mode="edge")  # a codec may drop a frame
