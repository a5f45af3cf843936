#!/usr/bin/env bash
# the model folder and the test sets
set -euo pipefail
svstk decode "$@"
