PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Many tests wait on a device in real time, so more workers than cores pay off.
WORKERS ?= 5

# Tests start the command hundreds of times, and must not compile it anew each time.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow lint bench samples

demo: $(VENV)/.core
	$(BIN)/bcgtui demo $(ARGS)

test: $(VENV)/.dev
	$(BIN)/pytest -q -n $(WORKERS) --dist worksteal -m "not slow" $(ARGS)

test-slow: $(VENV)/.dev
	$(BIN)/pytest -q -n 2 -m slow --timeout 1800 $(ARGS)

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
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
