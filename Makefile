PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test lint generate install-check image-check bench soak bounds-check

demo: $(VENV)/.installed
	$(BIN)/aoi-emulator demo

test: $(VENV)/.installed-dev
	$(BIN)/python -c 'from xapp.core.warm_up import warm_up; warm_up()'
	$(BIN)/pytest --numprocesses 2 --dist loadgroup

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/buf lint proto
	$(BIN)/buf breaking proto --against proto/baseline.json
	$(BIN)/python proto/generate.py --check

generate: $(VENV)/.installed-dev
	$(BIN)/python proto/generate.py
	$(BIN)/python deploy/ric/generate_schema.py

bounds-check: $(VENV)/.installed-dev
	NUMBA_BOUNDSCHECK=1 AOI_EXAMPLES=400 $(BIN)/pytest tests/test_any_message.py tests/core

install-check:
	PYTHON=$(PYTHON) .ci/install-check

bench: $(VENV)/.installed-dev
	cmake -S examples/cpp -B build/cpp -DCMAKE_BUILD_TYPE=Release
	cmake --build build/cpp --parallel 2
	$(BIN)/python -m benchmarks $(ONLY)

soak: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks soak

image-check:
	deploy/docker/check-image

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable '.[plot]'
	touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable '.[dev]'
	touch $@ $(VENV)/.installed
