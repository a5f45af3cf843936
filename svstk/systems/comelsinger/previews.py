"""Audio to listen to while S2A trains."""

import numpy as np

from svstk.codecs.base import AcousticTokenizer, Timbre
from svstk.dataset.shards import TokenItem

from .config import PassConfig
from .s2a import S2a
from .sampler import Sampler, SeededNoise
from .segments import TokenSegment, lay_out

_LONGEST_FRAMES = 300


def preview_s2a(
    s2a: S2a, item: TokenItem, codec: AcousticTokenizer, timbre: Timbre, settings: PassConfig
) -> dict[str, np.ndarray]:
    """[S] samples of a held-out utterance, with this network's codebooks generated and with the true tokens."""
    target = TokenSegment.of(item)[:_LONGEST_FRAMES]
    device = s2a.mask_emb.weight.device
    batch = {name: tensor.to(device) for name, tensor in lay_out([target[:0]], [target]).items()}
    given = batch["codes"][..., : 0 if s2a.config.predict_layer_1 else 1]
    conditions = (batch["semantic"], batch["pitch"], batch["aligned"], batch["is_valid"], batch["codes"][:, :0])
    generated = Sampler(settings, SeededNoise([0], [len(target)])).acoustic(s2a, *conditions, given)[0].cpu().numpy()
    codes = np.concatenate([generated, target.codes[:, generated.shape[1] :]], axis=1)
    return {"generated": codec.decode(codes, timbre), "true_tokens": codec.decode(target.codes, timbre)}
