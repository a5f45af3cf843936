"""Where downloads from GitHub come from."""

import os

GITHUB_MIRROR = "SVSTK_GITHUB_MIRROR"
TIMEOUT_SEC = 60


def github_host() -> str:
    return os.environ.get(GITHUB_MIRROR, "https://github.com").rstrip("/")
