"""Computes tests/fixtures/espnet_reference.json with the libraries that ESPnet's scoring uses.

With the `bench` extra installed, from the checkout's root: python -m tools.espnet_reference
"""

import json
from pathlib import Path

from svstk.benchmarks.espnet import figures, path
from tests.signals import espnet_pair, random_walks

if __name__ == "__main__":
    reference = {
        "figures": {rate: figures(*espnet_pair(rate), rate) for rate in (24000, 16000)},
        "paths": [path(*random_walks(seed)).tolist() for seed in range(5)],
    }
    Path("tests/fixtures/espnet_reference.json").write_text(json.dumps(reference) + "\n", "utf-8")
