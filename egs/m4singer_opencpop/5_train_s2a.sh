#!/usr/bin/env bash
# semantic and pitch tokens to acoustic tokens
set -euo pipefail
svstk train-s2a "$@"
