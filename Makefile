PYTHON ?= python3
BIN := .venv/bin
FOLDERS := streams golden hdl toolchain firmware run sim_tb synth explore cli

.PHONY: demo test lint typecheck signoff clean

demo: .venv/demo.installed
	$(BIN)/graphtide run

test: lint typecheck
	$(BIN)/pytest -n auto --dist worksteal

signoff: .venv/dev.installed
	$(BIN)/python -m graphtide.explore.signoff --page docs/results/verification.md

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy does not follow setuptools' package-dir, so it reads the package through links.
typecheck: .venv/dev.installed
	mkdir -p build/mypy/graphtide
	cd build/mypy/graphtide && ln -sf ../../../api/*.py $(FOLDERS:%=../../../%) .
	cd build/mypy && ../../$(BIN)/mypy --config-file ../../pyproject.toml -p graphtide

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/demo.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/dev.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

clean:
	rm -rf build dist .venv *.egg-info
