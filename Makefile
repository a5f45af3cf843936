PYTHON ?= python3
BIN := .venv/bin
OUT := out

.PHONY: run test lint install

run: install
	$(BIN)/svstk sing svstk/examples/jasmine_flower.musicxml -o $(OUT)/jasmine_flower.wav --plot $(OUT)/jasmine_flower.png
	PATH="$(CURDIR)/$(BIN):$$PATH" egs/m4singer_opencpop/run.sh --stage 0 --stop-stage 7 --workdir $(OUT)/first_run
	@echo
	@echo "Audio:  $(CURDIR)/$(OUT)/jasmine_flower.wav"
	@echo "Report: $(CURDIR)/$(OUT)/first_run/exp/report/report.html"

# A file's tests share their trained models, so stay together. Threads that spin while idle would starve other workers.
test: .venv/.installed-dev
	OMP_WAIT_POLICY=passive $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/shellcheck --external-sources --source-path=SCRIPTDIR .ci/run egs/*.sh egs/*/*.sh

install: .venv/.installed

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable ".[dev]"
	@touch $@ .venv/.installed
