# shellcheck shell=bash
# Inside a checkout, `make` has put svstk in .venv. An svstk that is already on the PATH comes first.
PATH=$PATH:$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)/.venv/bin
export PATH PYTHONUTF8=1
