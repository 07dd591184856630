PYTHON ?= python3
MINUTES ?= 10
BIN := .venv/bin
# The pip that comes with Python 3.11 takes a minute longer to resolve the packages.
VENV := $(PYTHON) -m venv --upgrade-deps

# The tests start many processes, each of which would compile every module again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test kernels jars interop fuzz lint kafka bench

demo: .venv/.product
	$(BIN)/lowrank demo

# Many tests mostly wait for a server, so three processes suit two cores. The kernels and Kafka's
# jars come first, or else each process would make or fetch its own.
test: .venv/.test
	$(MAKE) --no-print-directory --jobs 3 --output-sync lint kernels jars
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

kernels: .venv/.test
	$(BIN)/python -m streamer.warm

# Without them the tests of Kafka skip, and say why.
jars:
	-@$(PYTHON) -c 'from deploy.kafka.broker import classpath; classpath()' 2>/dev/null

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
