import numpy as np
import pytest

from svstk.corpora.records import NoteSpan, Utterance
from svstk.systems.comelsinger.melody_probe import melody_figures
from tests.signals import hz

SCORE = Utterance("", "", "", "", "", notes=(NoteSpan(57, 0.5), NoteSpan(63, 1.0)))
HEIGHTS = [48, 60, 72]


@pytest.mark.parametrize("share", [0, 0.5])
def test_the_slope_is_the_share_of_the_prompts_height_that_is_sung(share):
    tracks = [[hz(np.repeat([57, 63], 50) + share * (height - 60))] for height in HEIGHTS]
    expected = {"slope": share, "score_rmse": share * 8 * np.log(2) / 12, "in_range": 1, "out_of_range": not share}
    assert melody_figures([SCORE], HEIGHTS, tracks) == pytest.approx(
        {key: float(value) for key, value in expected.items()}, abs=1e-6
    )
