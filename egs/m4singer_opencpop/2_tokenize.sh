#!/usr/bin/env bash
# tokens
set -euo pipefail
svstk tokenize "$@"
