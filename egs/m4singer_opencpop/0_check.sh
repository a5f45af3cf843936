#!/usr/bin/env bash
# the base, the corpora, the config and the devices
set -euo pipefail
svstk download "$@"
svstk check "$@"
