"""A phase's curves and audio, through Accelerate's trackers. TensorBoard is always one of them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from accelerate import Accelerator
from accelerate.tracking import LOGGER_TYPE_TO_CLASS, TensorBoardTracker, get_available_trackers

from svstk.audio.io import SAMPLE_RATE
from svstk.errors import SvstkError

_PROJECT = "svstk"
_NAME_KEYS = {"wandb": "name", "mlflow": "run_name"}  # how each is told the name of a run


def check_trackers(names: Sequence[str]) -> None:
    """Accelerate would leave out one that is not installed, without a word."""
    for name in set(names) - {str(tracker) for tracker in get_available_trackers()}:
        raise SvstkError(f"trackers: {name} is not installed. Run `pip install {name}`, or leave it out.")


class Tracking:
    """It does nothing in any process but the first."""

    def __init__(
        self,
        accelerator: Accelerator,
        folder: Path,
        first_step: int,
        others: Sequence[str],
        name: str,
        config: Mapping[str, Any],
    ) -> None:
        """What an interrupted run logged from `first_step` on is hidden."""
        self.trackers: list[Any] = []
        if not accelerator.is_main_process:
            return
        check_trackers(others)
        self.trackers = [TensorBoardTracker("tensorboard", folder, purge_step=first_step)]
        self.trackers += [LOGGER_TYPE_TO_CLASS[other](_PROJECT, **{_NAME_KEYS[other]: name}) for other in others]
        for tracker in self.trackers:
            tracker.start()
        for tracker in self.trackers[1:]:
            tracker.store_init_configuration(dict(config))

    def log(self, group: str, metrics: Mapping[str, float], step: int) -> None:
        for tracker in self.trackers:
            tracker.log({f"{group}/{name}": value for name, value in metrics.items()}, step=step)

    def log_audio(self, name: str, samples: np.ndarray, step: int) -> None:
        """Of [S] samples."""
        self.trackers[0].writer.add_audio(name, np.clip(samples, -1, 1), step, SAMPLE_RATE)

    def close(self) -> None:
        for tracker in self.trackers:
            tracker.finish()
