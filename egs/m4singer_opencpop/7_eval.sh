#!/usr/bin/env bash
# metrics and the report
set -euo pipefail
svstk eval "$@"
