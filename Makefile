PYTHON ?= python3
MINUTES ?= 10
BIN := .venv/bin
# The pip that comes with Python 3.11 takes a minute longer to resolve the packages.
VENV := $(PYTHON) -m venv --upgrade-deps

# The tests start many processes, each of which would compile every module again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test interop fuzz lint kafka bench

demo: .venv/.product
	$(BIN)/lowrank demo

# Many tests mostly wait for a server, so three processes suit two cores. The kernels are compiled
# first, or else each process would compile them.
test: lint
	$(BIN)/python -m streamer.warm
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

interop: .venv-interop/.installed
	OPENBLAS_NUM_THREADS=1 CI=1 $(<D)/bin/pytest --numprocesses 3 --dist loadfile -m interop tests

fuzz: .venv-fuzz/.installed
	OPENBLAS_NUM_THREADS=1 $(<D)/bin/python -m tests.fuzz --minutes $(MINUTES) $(ONLY:%=--target %)

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kafka: .venv/.product
	@exec $(BIN)/python deploy/kafka/broker.py

bench: .venv-bench/.installed
	$(<D)/bin/python -m benchmarks $(ONLY)

$(BIN)/python:
	$(VENV) .venv

.venv/.product: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.test: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --editable '.[test]'
	@touch $@

# These extras stay out of .venv, where they would hide a package that `make test` lacks.
.venv-%/.installed: pyproject.toml
	$(VENV) $(@D)
	$(@D)/bin/pip install --quiet --editable '.[$*]'
	@touch $@
