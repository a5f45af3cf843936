#!/usr/bin/env bash
# audio, manifests and splits
set -euo pipefail
svstk prepare "$@"
