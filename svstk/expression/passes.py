"""Which hand-set passes stand between a model's codes and its sound."""

from dataclasses import dataclass

from svstk.common.config import require

_MOST_LAG_FRAMES = 10


@dataclass(frozen=True)
class Passes:
    """With none, a model sings its codes as they are."""

    variation: bool = False  # each seed draws its own scoops, drift, vibrato and accents
    retuning: bool = False  # the pitch is delayed to the beat, and held notes are brought nearer to their pitches
    diction: bool = False  # stops and fricatives are made sharper
    lag_frames: int = 0  # of 10 ms. A token is voiced if either half is, so a vowel would sound ahead of its beat
    memory: bool = False  # the singers of its training set lend their frames

    def __post_init__(self) -> None:
        require(0 <= self.lag_frames <= _MOST_LAG_FRAMES, f"lag_frames must be from 0 to {_MOST_LAG_FRAMES}")


TEMPLATE_PASSES = Passes(variation=True, retuning=True, diction=True, lag_frames=1)  # what averaged speech needs
TAKE_PASSES = Passes(variation=True, retuning=True)  # the networks give the middle of what singers do
