"""A labelled clip as training reads it."""

from dataclasses import replace

from svstk.corpora.records import Utterance
from svstk.features.interface import Features
from svstk.tokenizers.interfaces import Clip, Timbre, Tokenizers
from svstk.tokenizers.shards import TokenItem


def feature_item(
    tokenizers: Tokenizers, features: Features, utterance: Utterance, clip: Clip, timbre: Timbre
) -> TokenItem:
    """The tokens come along, as the transcriber hears those."""
    semantic, acoustic = tokenizers.encode(clip, timbre)
    frames = features.encode(clip, timbre)
    length = min(len(frames), len(semantic))
    return replace(TokenItem.of(utterance, semantic[:length], acoustic[:length]), features=frames[:length])
