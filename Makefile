PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Many tests wait on a device in real time, so more workers than cores pay off.
WORKERS ?= 7
LOWEST := .venv-lowest
WINDOWS := .venv-windows
MICROMAMBA ?= micromamba

# Tests start the command hundreds of times, and must not compile it anew each time.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-lowest test-windows lint bench samples

demo: $(VENV)/.core
	$(BIN)/bcgtui demo $(ARGS)

test: $(VENV)/.dev
	$(BIN)/pytest -q -n $(WORKERS) --dist worksteal -m "not slow" $(ARGS)

test-slow: $(VENV)/.dev
	$(BIN)/pytest -q -n 2 -m slow --timeout 1800 $(ARGS)

test-lowest: $(LOWEST)/lowest.txt
	$(MAKE) test VENV=$(LOWEST) PIP_ARGS="--constraint $<"

# uv, because pip would choose the dependencies for this system and not for Windows.
test-windows: $(VENV)/.wine $(WINDOWS)/python/python.exe
	$(BIN)/uv pip install -q --python $(BIN)/python --python-platform windows --python-version 3.11 \
	  --cache-dir $(WINDOWS)/uv --target $(WINDOWS)/python/Lib/site-packages --reinstall-package bcgtui ".[all]"
	WINEPREFIX="$(abspath $(WINDOWS))/wine" WINDOWS_PYTHON="$(abspath $(WINDOWS))/python/python.exe" \
	  $(BIN)/pytest -q tests/windows/under_wine.py $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	for platform in linux darwin win32; do $(BIN)/mypy --strict --platform $$platform || exit 1; done
	$(BIN)/lint-imports

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ARGS)

samples: $(VENV)/.core
	for sensor in microbend headrest ir-array speckle emfi; do \
	  $(BIN)/bcgtui simulate $$sensor -o sample_recordings/$$sensor-simulated.edf \
	    --scenario postures --duration 120 --seed 1 --force || exit 1; \
	done

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit("bcgtui needs Python 3.11 or newer: make PYTHON=..." if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]" $(PIP_ARGS)
	touch $@

# Each "name>=version" becomes "name==version", so pip fails if the lowest versions do not fit together.
$(LOWEST)/lowest.txt: pyproject.toml
	mkdir -p $(@D)
	grep -oE '"[A-Za-z0-9_.-]+>=[0-9.]+' $< | sed 's/"//; s/>=/==/' > $@

$(WINDOWS)/python/python.exe:
	$(MICROMAMBA) create -q -y --root-prefix "$(abspath $(WINDOWS))/mamba" --prefix "$(abspath $(@D))" \
	  --platform win-64 --override-channels --channel conda-forge python=3.11
