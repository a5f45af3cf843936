"""`world` codes to sound: their curves are performed, and the prompt lends its detail."""

import numpy as np

from svstk.audio.pitch import hz_to_midi
from svstk.audio.vocoder import synthesize
from svstk.codecs.world.exemplars import with_exemplars
from svstk.codecs.world.tokenizer import WorldCodec
from svstk.common.recent import Recent, key_of
from svstk.dataset.phrase import Phrase
from svstk.expression.notes import SungCurves
from svstk.expression.performance import Directions, perform
from svstk.expression.variation import Variation
from svstk.inference.chunking import decode_in_chunks
from svstk.inference.prompt import VoicePrompt


def coded_curves(codec: WorldCodec, codes: np.ndarray) -> SungCurves:
    """The pitch and level that [T, K] codes hold."""
    f0_hz, level_db = codec.pitch_and_level(codes)
    return SungCurves(hz_to_midi(f0_hz), level_db, f0_hz > 0)


def voice_codes(
    codec: WorldCodec,
    codes: np.ndarray,
    phrase: Phrase,
    voice: VoicePrompt,
    variation: Variation | None,
    directions: Directions,
    prompt_detail: float,
    recent: Recent,
) -> np.ndarray:
    """A whole song's [T, K] codes to [T * SAMPLES_PER_FRAME] samples."""
    curves = perform(phrase, coded_curves(codec, codes), variation, directions)

    def decode(frames: slice) -> np.ndarray:
        plain = codec.world_frames(codes[frames], voice.timbre)
        if voice.exemplars is None or not prompt_detail:
            return synthesize(curves[frames].apply(plain))
        rng = np.random.default_rng([directions.seed % 2**63, frames.start])
        loudness_db = float(voice.timbre["loudness_db"][0])
        return synthesize(
            curves[frames].apply(*with_exemplars(plain, voice.exemplars, loudness_db, prompt_detail, rng))
        )

    voice_key = key_of(voice.codes, voice.median_midi, *voice.timbre.values(), str(directions.seed))

    def decode_once(frames: slice) -> np.ndarray:
        # Rounded, since a change to one note reaches the last digits of every later one.
        drawn = (np.round(1e4 * curve).astype(np.int64) for curve in vars(curves[frames]).values())
        return recent.get(key_of(voice_key.hex(), frames.start, codes[frames], *drawn), lambda: decode(frames))

    return decode_in_chunks(phrase.aligned, decode_once, in_threads=True)
