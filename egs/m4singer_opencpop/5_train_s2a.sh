#!/usr/bin/env bash
# semantic and pitch tokens to acoustic tokens; or all of another system
set -euo pipefail
svstk train-s2a "$@"
