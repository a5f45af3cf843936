#!/usr/bin/env bash
# lyrics to semantic tokens
set -euo pipefail
svstk train-t2s "$@"
