PYTHON ?= python3
MINUTES ?= 10
BIN := .venv/bin

.PHONY: demo test interop fuzz lint kafka bench

demo: .venv/.product
	$(BIN)/lowrank demo

# Many tests mostly wait for a server, so three processes suit two cores.
test: lint
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

interop: .venv/.interop
	OPENBLAS_NUM_THREADS=1 CI=1 $(BIN)/pytest --numprocesses 3 --dist loadfile -m interop tests

fuzz: .venv/.fuzz
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.fuzz --minutes $(MINUTES) $(ONLY:%=--target %)

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kafka: .venv/.product
	@exec $(BIN)/python deploy/kafka/broker.py

bench: .venv/.bench
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.test .venv/.interop .venv/.fuzz .venv/.bench: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@
