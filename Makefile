# Each target installs what it needs into .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test quick benchmarks lint compiled

demo: .venv/server.installed
	$(BIN)/motecam demo

# More workers than cores, since the tests of links mostly wait.
test: compiled
	$(BIN)/pytest --numprocesses 4 --dist loadfile --no-loadscope-reorder

# The codec alone: no links, emulators, training or heavy methods.
quick: compiled
	$(BIN)/pytest --numprocesses 2 --dist worksteal tests/encoder_node tests/test_docs.py \
		tests/decoder_server/stream/test_format.py tests/decoder_server/service/intake/test_intake.py \
		--ignore tests/encoder_node/jit --ignore tests/encoder_node/sending

# Each script once, on tiny input, so that none rots. Its figures mean nothing.
benchmarks: compiled
	$(BIN)/pytest --numprocesses 3 --dist worksteal benchmarks

# Half on each core. Tests would otherwise wait for each other's compiling.
compiled: .venv/compiled
.venv/compiled: .venv/dev.installed $(shell find encoder_node decoder_server -name '*.py')
	$(BIN)/motecam compile --scheme ordered & \
	$(BIN)/motecam compile --scheme uniform dpcm learned abcs multiscale rrcvs && wait $$!
	touch $@

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/%.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
