PYTHON ?= python3
BIN := .venv/bin
OUT := out
# A file's tests share their trained models, so stay together. Each worker has one core, so threads would only compete.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: run gpu-check check test lint install

run: install
	$(BIN)/svstk sing svstk/examples/jasmine_flower.musicxml -o $(OUT)/jasmine_flower.wav --plot $(OUT)/jasmine_flower.png
	PATH="$(CURDIR)/$(BIN):$$PATH" egs/m4singer_opencpop/run.sh --stage 0 --stop-stage 7 --workdir $(OUT)/first_run
	@echo
	@echo "Audio:  $(CURDIR)/$(OUT)/jasmine_flower.wav"
	@echo "Report: $(CURDIR)/$(OUT)/first_run/exp/report/report.html"

test: .venv/.installed-dev
	$(PYTEST)

check: lint
	$(PYTEST) -m "not slow"

# It installs nothing, so that it needs no network. Run `make test` once before, or activate an environment.
gpu-check:
	$(or $(wildcard $(BIN)/python),$(PYTHON)) tools/gpu_check.py $(OUT)/gpu_check.md

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/shellcheck --external-sources --source-path=SCRIPTDIR .ci/run egs/*.sh egs/*/*.sh

install: .venv/.installed

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable ".[serve]"
	$(BIN)/python -m compileall -q svstk
	@touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable ".[dev]"
	$(BIN)/python -m compileall -q svstk
	@touch $@ .venv/.installed
