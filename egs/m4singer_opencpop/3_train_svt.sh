#!/usr/bin/env bash
# the pitch transcriber
set -euo pipefail
svstk train-svt "$@"
