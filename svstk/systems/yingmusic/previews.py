"""Audio to listen to while the flow network trains."""

import numpy as np

from svstk.codecs.base import Features, Timbre
from svstk.dataset.shards import TokenItem

from .generator import Generator
from .lyrics import LyricSegment, labelled_sentences

_LONGEST_FRAMES = 300
_PROMPT_SHARE = 0.2


def preview_flow(generator: Generator, item: TokenItem, features: Features, timbre: Timbre) -> dict[str, np.ndarray]:
    """A held-out utterance, sung on from its own start, beside its true features."""
    assert item.features is not None
    end = min(len(item.features), _LONGEST_FRAMES)
    prompt, target = (
        LyricSegment(item.features[part], item.acoustic[part], labelled_sentences(item.aligned[part], at_pauses=True))
        for part in (slice(round(_PROMPT_SHARE * end)), slice(round(_PROMPT_SHARE * end), end))
    )
    made = {"generated": generator.generate(prompt, target, 0), "true_features": target.features}
    return {name: features.decode(frames, timbre).samples for name, frames in made.items()}
