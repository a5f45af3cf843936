"""SVT and the phoneme recognizer, run over a recording of any length."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from svstk.codecs.loading import load_tokenizers
from svstk.common.devices import current_device
from svstk.errors import SvstkError
from svstk.inference.model_dir import BASES, BUNDLED, find_recognizer, network_path, read_model_info
from svstk.nn.weights import load_network
from svstk.registry import RELEASED_SYSTEMS
from svstk.transcription.recognizer import PhonemePosteriors, load_recognizer, recognize
from svstk.transcription.recording import Recording
from svstk.transcription.svt import Svt

# Frames: together, what SVT was trained on.
_WINDOW = 120
_CONTEXT = 20


@dataclass(frozen=True)
class Posteriors:
    pitches: np.ndarray  # [T, NUM_PITCHES] log-probabilities; 0 is a rest
    sounds: PhonemePosteriors


class Transcriber:
    def __init__(self, folder: Path) -> None:
        if read_model_info(folder).system in RELEASED_SYSTEMS:  # it comes without a transcriber
            folder = BUNDLED
        self.tokenizers = load_tokenizers(folder)
        self.device = current_device()
        if folder == BASES["mini"]:
            raise SvstkError("--model mini: this base has heard only speech, and knows no notes. Leave --model out.")
        self.svt = load_network(network_path(folder, "svt"), Svt, self.tokenizers.identity).to(self.device)
        self.recognizer = load_recognizer(find_recognizer(folder)).to(self.device)

    def posteriors(self, recording: Recording) -> Posteriors:
        """Each frame's pitch and phoneme probabilities. Pitches are relative to the singer's tuning."""
        steady = recording.steadied()
        whole = steady.clip(slice(0, len(recording)))
        return Posteriors(self._pitches(steady.moved(-recording.tuning())), recognize(self.recognizer, whole))

    @torch.no_grad()
    def _pitches(self, recording: Recording) -> np.ndarray:
        codec = self.tokenizers.acoustic
        rows = []
        timbre = codec.timbre([recording.clip(slice(0, len(recording)))])
        for start in range(0, len(recording), _WINDOW):
            first = max(start - _CONTEXT, 0)
            clip = recording.clip(slice(first, start + _WINDOW + _CONTEXT))
            codes = torch.from_numpy(codec.encode(clip, timbre))[None].to(self.device)
            logits = self.svt(codes, torch.ones_like(codes[..., 0], dtype=torch.bool))[0, start - first :][:_WINDOW]
            rows.append(logits.log_softmax(dim=-1).cpu().numpy())
        pitches = np.concatenate(rows)
        return np.pad(pitches, ((0, len(recording) - len(pitches)), (0, 0)), mode="edge")  # a codec may drop a frame
