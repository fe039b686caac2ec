PYTHON ?= python3
VENV ?= .venv
NEWEST_PYTHON ?= python3.13
OLDEST_PYTHON ?= python3.11
SELECT ?= -m 'not (slow or optimised_only)'
BIN := $(VENV)/bin

.PHONY: demo test battery test-slow test-optimised test-newest test-lowest lint notebooks bench error-rates

demo: $(VENV)/with-core
	$(BIN)/lifelihood fit examples/bearings.csv --model lognormal3

test: $(VENV)/with-dev
	$(BIN)/pytest -q -n 2 --dist worksteal $(SELECT)

test-slow:
	$(MAKE) test SELECT='-m slow'

# `make test` optimises less than users' programs do. This checks the numbers as users get them.
test-optimised: $(VENV)/with-dev
	XLA_FLAGS= $(BIN)/pytest -q -n 2 --dist worksteal tests/estimation/test_reference.py \
		tests/models/test_conformance.py tests/numerics

# Every kind of model against brute force. ARGS=--help shows how to run a part.
battery: $(VENV)/with-dev
	$(BIN)/python tests/battery.py $(ARGS)

test-newest:
	$(MAKE) test SELECT= VENV=.venv-newest PYTHON=$(NEWEST_PYTHON) PIP_OPTIONS='-U --upgrade-strategy eager'

test-lowest:
	mkdir -p .venv-lowest
	$(OLDEST_PYTHON) .ci/lowest.py > .venv-lowest/constraints.txt
	$(MAKE) test SELECT= VENV=.venv-lowest PYTHON=$(OLDEST_PYTHON) PIP_OPTIONS='-c .venv-lowest/constraints.txt'

lint: $(VENV)/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Add ARGS=--write to store the new outputs.
notebooks: $(VENV)/with-dev
	$(BIN)/python notebooks/execute.py $(ARGS)

bench: $(VENV)/with-bench
	$(BIN)/python -m compileall -q src
	$(BIN)/python benchmarks/speed.py $(ARGS)

error-rates: $(VENV)/with-core
	$(BIN)/python benchmarks/error_rates.py $(ARGS)

$(BIN)/pip:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "lifelihood needs Python 3.11 or later; try make PYTHON=python3.13")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/with-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q $(PIP_OPTIONS) -e '.$(if $(filter core,$*),,[$*])'
	touch $@
