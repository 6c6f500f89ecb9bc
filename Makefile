# Each target makes what it needs, inside this folder.
PYTHON ?= $(shell for python in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$python && break; done)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: paper install sandbox test lint benchmark

paper: install
	$(BIN)/mpb-dist paper

install: .venv/has-mpb-dist sandbox

# bubblewrap seals the players, so it comes only from the system's own packages.
sandbox:
	@[ "$$(uname)" != Linux ] || command -v bwrap >/dev/null \
		|| { [ "$$(id -u)" = 0 ] && command -v apt-get >/dev/null && { apt-get update -qq; \
			DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends bubblewrap; }; } \
		|| echo "bubblewrap is missing, so the players will not be sealed. To install it: sudo apt install bubblewrap"

# -rfEs names each test that failed or was skipped, and says why. Tests often wait for a process, so there is
# one more worker than there are cores.
test: .venv/has-test sandbox
	$(BIN)/python -m pytest -n $$(($$(getconf _NPROCESSORS_ONLN) + 1)) --dist worksteal -rfEs

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: install .venv-peer/has-peer
	$(BIN)/python benchmarks/run.py .venv-peer/bin/python

.venv/has-mpb-dist: pyproject.toml
	@test -n "$(PYTHON)" || { echo "mpb-dist needs Python 3.11 or later: make PYTHON=/path/to/python"; exit 2; }
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	@$(BIN)/python -m compileall -q mpb_dist players coordinator  # sealed players cannot store bytecode
	@touch $@

.venv/has-test .venv/has-dev: .venv/has-%: .venv/has-mpb-dist
	$(INSTALL) --editable '.[$*]'
	@touch $@

# SMPyBandits needs versions of numpy and scipy that have no wheels past Python 3.11.
.venv-peer/has-peer:
	$(PYTHON) -m venv .venv-peer
	.venv-peer/bin/python -m pip install --quiet 'numpy<1.24' 'scipy<1.11' SMPyBandits==0.9.7
	@touch $@
