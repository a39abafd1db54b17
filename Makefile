PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadgroup

.PHONY: install demo test test-slow bounds-kernels bounds-check lint generate install-check image-check bench soak ns3-demo oai-plugin oai-trial oai-site-trial ocudu-trial rmr-trial
.PRECIOUS: $(VENV)/.installed-%

install: $(VENV)/.installed-plot

demo: $(VENV)/.installed-plot
	$(BIN)/aoi-emulator demo

# The tests start many processes, which should all find the code and the kernels compiled.
test: $(VENV)/.installed-test
	$(BIN)/python -m compileall -q xapp emulator benchmarks
	$(BIN)/python -m xapp.host.warm_up
	$(BIN)/aoi-emulator run --slots 10 > /dev/null
	$(PYTEST) -o python_files='test_*.py' -m 'not slow'

# Many of these mostly wait, so a third worker keeps two cores busy.
test-slow: $(VENV)/.installed-dev
	$(PYTEST) --numprocesses 3 -m slow

bounds-kernels: $(VENV)/.installed-test
	NUMBA_BOUNDSCHECK=1 $(BIN)/python -m xapp.host.warm_up

bounds-check: bounds-kernels
	NUMBA_BOUNDSCHECK=1 AOI_EXAMPLES=400 $(PYTEST) -m 'not slow' tests/core tests/host/test_lanes.py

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

install-check:
	PYTHON=$(PYTHON) .ci/install-check

image-check:
	deploy/docker/check-image

bench: $(VENV)/.installed-dev
	cmake -S examples/cpp -B build/cpp -DCMAKE_BUILD_TYPE=Release
	cmake --build build/cpp --parallel 2
	cmake -S benchmarks/c -B build/c -DCMAKE_BUILD_TYPE=Release
	cmake --build build/c
	$(BIN)/python -m benchmarks $(ONLY)

ns3-demo: $(VENV)/.installed-plot
	cmake -S clients/ns3 -B build/ns3 -DCMAKE_BUILD_TYPE=Release
	cmake --build build/ns3 --parallel 2
	$(BIN)/python clients/ns3/demo.py build/ns3/lte_cell $(ARGS)

oai-plugin:
	@test -n '$(TREE)' || { echo 'error: give a built OpenAirInterface tree, as TREE=PATH' >&2; exit 1; }
	cmake -S clients/oai -B build/oai -DCMAKE_BUILD_TYPE=RelWithDebInfo '-DOAI_TREE:PATH=$(TREE)'
	cmake --build build/oai

oai-trial: oai-plugin $(VENV)/.installed-plot
	$(BIN)/python -m benchmarks.oai '$(TREE)' build/oai/libaoi_oai.so $(ARGS)

oai-site-trial: oai-plugin $(VENV)/.installed-dev
	@test -n '$(CORE)' || { echo 'error: give a built Open5GS tree, as CORE=PATH' >&2; exit 1; }
	cmake -S benchmarks/oai/site/sctp -B build/sctp
	cmake --build build/sctp
	$(BIN)/python -m benchmarks.oai.site '$(TREE)' build/oai/libaoi_oai.so '$(CORE)' \
	  --sctp build/sctp/libsctp_stand_in.so $(ARGS)

ocudu-trial: $(VENV)/.installed-plot
	@test -n '$(TREE)' || { echo 'error: give an OCUDU tree that was built with the plug-in, as TREE=PATH' >&2; exit 1; }
	$(BIN)/python -m benchmarks.ocudu '$(TREE)' $(ARGS)

rmr-trial: $(VENV)/.installed-plot
	@test -n '$(LIBRARY)' || { echo 'error: give a built librmr_si.so, as LIBRARY=PATH' >&2; exit 1; }
	$(BIN)/python -m benchmarks.a1 '$(LIBRARY)' $(ARGS)

soak: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks soak

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Python 3.11 or later is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[$*]'
	@touch $@
