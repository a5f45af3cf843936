"""A labelled clip as training reads it."""

from dataclasses import replace

import numpy as np

from svstk.audio.pitch import hz_to_midi
from svstk.corpora.records import Utterance
from svstk.features.interface import Features
from svstk.score.styles import style_bits
from svstk.tokenizers.alignment import frame_counts
from svstk.tokenizers.interfaces import Clip, Timbre, Tokenizers
from svstk.tokenizers.shards import TokenItem
from svstk.tokenizers.world import paired_pitch


def feature_item(
    tokenizers: Tokenizers, features: Features, utterance: Utterance, clip: Clip, timbre: Timbre
) -> TokenItem:
    """The tokens come along, as the transcriber hears those."""
    semantic, acoustic = tokenizers.encode(clip, timbre)
    frames, contour = features.encode(clip, timbre), contour_of(clip)
    length = min(len(frames), len(semantic), len(contour))
    styles = np.zeros(length, dtype=np.int64)
    if utterance.styles:
        counts = frame_counts([span.end_sec for span in utterance.styles], length)
        styles = np.repeat([style_bits(span.names) for span in utterance.styles], counts)
    item = TokenItem.of(utterance, semantic[:length], acoustic[:length])
    return replace(item, features=frames[:length], contour=contour[:length], styles=styles)


def contour_of(clip: Clip) -> np.ndarray:
    return paired_pitch(hz_to_midi(clip.frames.f0_hz))
