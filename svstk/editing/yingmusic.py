"""A YingMusic-Singer model folder, and how it sings an edit.

The network hears the recording's melody. Of the plan it is told only which words belong to which sentence.
"""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from svstk.config import build
from svstk.devices import current_device, inference_autocast
from svstk.editing.editor import Prompt
from svstk.editing.plan import Plan
from svstk.editing.recording import Recording
from svstk.errors import SvstkError
from svstk.features.config import FeatureConfig
from svstk.features.interface import load_features
from svstk.nn.autoencoder import Autoencoder
from svstk.nn.weights import load_network
from svstk.progress import track
from svstk.storage import read_document
from svstk.synthesis.model_folder import INFO_FILE, ModelBasics, network_path
from svstk.synthesis.phrasing import join_parts, plan_parts
from svstk.synthesis.voice import best_window
from svstk.systems.comelsinger.svt import Svt
from svstk.systems.yingmusic.config import SamplingConfig
from svstk.systems.yingmusic.encoders import Encoders
from svstk.systems.yingmusic.generator import Excerpt, Generator
from svstk.systems.yingmusic.lyrics import Sentence, labelled_sentences
from svstk.systems.yingmusic.network import FlowNetwork
from svstk.text.phonemes import PHONEME_IDS
from svstk.text.running import read_lyrics
from svstk.tokenizers.alignment import align_spans
from svstk.tokenizers.files import load_tokenizers
from svstk.tokenizers.interfaces import FRAME_RATE, SAMPLES_PER_FRAME, Clip, Timbre

_TIMBRE_FRAMES = 15 * FRAME_RATE


@dataclass(frozen=True)
class YingmusicInfo(ModelBasics):
    features: FeatureConfig = FeatureConfig()
    decode: SamplingConfig = SamplingConfig()
    hears_melody: bool = True  # false before phase 2
    needs_prompt_lyrics: bool = True


class YingmusicPerformer:
    def __init__(self, folder: Path, precision: str) -> None:
        path, device = folder / INFO_FILE, current_device()
        self.info = info = build(YingmusicInfo, read_document(path, "model").get("model"), str(path))
        self.tokenizers = load_tokenizers(folder)
        self.features = load_features(info.features, self.tokenizers, info.decode.formant_emphasis)
        identity = self.tokenizers.identity
        network = load_network(network_path(folder, "flow"), FlowNetwork, identity).to(device)
        autoencoder = load_network(network_path(folder, "autoencoder"), Autoencoder, identity)
        encoders = Encoders(autoencoder, load_network(network_path(folder, "svt"), Svt, identity)).to(device)
        self.autocast = partial(inference_autocast, precision, network.config.hidden_size)
        self.generator = Generator(network, encoders, info.decode, info.hears_melody)

    def perform(self, plan: Plan, melody: Recording, prompt: Prompt, seed: int) -> np.ndarray:
        config, aligned = self.info.decode, align_spans(plan.performance.phonemes, plan.num_frames)[: len(melody)]
        timbre, own_timbre = self._timbre(prompt.recording), self._timbre(melody)
        context = self._context(prompt, timbre)
        frames = np.repeat(context.features[-1:], len(aligned), axis=0)  # silence
        parts = plan_parts(aligned, config.max_frames, 0)
        for part in track(parts, "sing", len(parts)) if len(parts) > 1 else parts:
            sentences = labelled_sentences(aligned[part.kept], at_pauses=config.sentences_at_rests)
            target = replace(self._excerpt(melody.clip(part.kept), own_timbre), sentences=sentences)
            with self.autocast():
                frames[part.kept] = self.generator.generate(context, target, seed * 1_000_003 + part.kept.start)
        return join_parts(aligned, lambda heard: self.features.decode(frames[heard], timbre).samples)

    def _timbre(self, recording: Recording) -> Timbre:
        return self.tokenizers.acoustic.timbre([recording.clip(_most_voiced(recording, _TIMBRE_FRAMES))])

    def _excerpt(self, clip: Clip, timbre: Timbre) -> Excerpt:
        features, codes = self.features.encode(clip, timbre), self.tokenizers.acoustic.encode(clip, timbre)
        return Excerpt(features, codes[np.minimum(np.arange(len(features)), len(codes) - 1)])

    def _context(self, prompt: Prompt, timbre: Timbre) -> Excerpt:
        """The prompt, and silence after it. A model that needs its lyrics takes it whole."""
        config, recording, sentences = self.info.decode, prompt.recording, []
        part = _most_voiced(recording, config.prompt_frames)
        if self.info.needs_prompt_lyrics:
            if not prompt.lyrics or len(recording) > config.prompt_frames:
                raise SvstkError(
                    f"{recording.source}: this model's prompt is at most {config.prompt_frames / FRAME_RATE:g} s "
                    'whose words it knows. Give --prompt-lyrics "...", and if need be a shorter --prompt.'
                )
            lyrics = read_lyrics(prompt.lyrics, "--prompt-lyrics")[0]
            ids = [PHONEME_IDS[name] for lyric in lyrics for name in lyric.syllable.phonemes]
            sentences = [Sentence(np.array(ids), 0, len(recording))]
        samples = np.pad(recording.clip(part).samples, (0, (config.gap_frames + 3) * SAMPLES_PER_FRAME))
        return replace(self._excerpt(Clip(samples), timbre), sentences=sentences)


def _most_voiced(recording: Recording, num_frames: int) -> slice:
    return best_window((recording.frames.f0_hz[::2] > 0).astype(float), num_frames)
