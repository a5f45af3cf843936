"""Settings of `svstk prepare`."""

from dataclasses import dataclass

from svstk.common.config import require, require_positive, require_share


@dataclass(frozen=True)
class DataConfig:
    test_songs: tuple[str, ...] = ()  # song names, or "official"; a corpus with none named gets a seeded choice
    test_utterances: int = 50  # per corpus; paper, IV-A
    dev_utterances: int = 50  # per corpus; ours
    max_test_share: float = 0.2  # of a corpus, when songs are chosen; the dev set gets half as much
    unseen_singers: tuple[str, ...] = ()  # held out whole; chosen when there are no prompt-only recordings
    num_unseen_singers: int = 20  # paper: 10 men and 10 women
    unseen_pairs: int = 100  # ours
    min_sec: float = 0.3
    max_sec: float = 30.0

    def __post_init__(self) -> None:
        require_positive(self, "test_utterances", "dev_utterances", "num_unseen_singers", "unseen_pairs", "min_sec")
        require_share(self, "max_test_share")
        require(self.min_sec < self.max_sec, "min_sec must be below max_sec")
