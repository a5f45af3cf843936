"""Audio to listen to while the flow network trains."""

import numpy as np

from svstk.features.interface import Features
from svstk.systems.yingmusic.generator import Excerpt, Generator
from svstk.systems.yingmusic.lyrics import labelled_sentences
from svstk.tokenizers.interfaces import Timbre
from svstk.tokenizers.shards import TokenItem

_LONGEST_FRAMES, _PROMPT_SHARE = 300, 0.2


def preview_flow(generator: Generator, item: TokenItem, features: Features, timbre: Timbre) -> dict[str, np.ndarray]:
    """A held-out utterance, sung on from its own start, beside its true features."""
    assert item.features is not None
    end = min(len(item.features), _LONGEST_FRAMES)
    prompt, target = (
        Excerpt(item.features[part], item.acoustic[part], labelled_sentences(item.aligned[part], at_pauses=True))
        for part in (slice(round(_PROMPT_SHARE * end)), slice(round(_PROMPT_SHARE * end), end))
    )
    made = {"generated": generator.generate(prompt, target, 0), "true_features": target.features}
    return {name: features.decode(frames, timbre).samples for name, frames in made.items()}
