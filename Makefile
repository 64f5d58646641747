# `make run` and `make test` need only Python 3.11 or later: they build their own environment.

PYTHON ?= python3
STUDY ?= raft
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PACKAGES := app core objectives constraints problems models studies results runners drawings reports

.PHONY: run test test-lowest lint benchmark clean FORCE

run: .venv/installed
	$(BIN)/sizewright run $(STUDY)

test: .venv/installed .venv/development
	$(BIN)/python -m pytest -n auto

# The tests again, in an environment of its own, with each dependency at its lowest declared version.
test-lowest:
	rm -rf .venv-lowest
	$(PYTHON) -m venv .venv-lowest
	$(PYTHON) -c 'import tomllib; print(*(d.replace(">=", "==").split(",")[0] for d in tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"]), sep="\n")' > .venv-lowest/pins.txt
	.venv-lowest/bin/python -m pip install --quiet -r .venv-lowest/pins.txt ".[maingo,cluster]" pytest pytest-xdist playwright pillow ipykernel nbformat "setuptools>=77"
	.venv-lowest/bin/python -m pytest -n auto $(TESTS)

lint: .venv/installed .venv/development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

benchmark: .venv/installed .venv/development
	$(BIN)/python -m benchmarks $(PARTS)

clean:
	rm -rf .venv .venv-lowest build dist *.egg-info

.venv/requirements: requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(PIP) -r requirements.txt
	@touch $@

.venv/development: requirements-dev.txt .venv/requirements
	$(PIP) -r requirements-dev.txt
	@touch $@

# The editable install links each file, so it is redone whenever the list of files changes.
.venv/files: .venv/requirements FORCE
	@{ pwd; find $(wildcard $(PACKAGES)) -type f -not -name '*.pyc'; } | sort > $@.new
	@if cmp -s $@.new $@ && ls -d build/__editable__*/ >/dev/null 2>&1; then rm $@.new; else mv $@.new $@; fi

.venv/installed: .venv/files pyproject.toml
	rm -rf build *.egg-info
	$(PIP) --no-deps --no-build-isolation -e . --config-settings editable_mode=strict
	$(BIN)/python -m compileall -q build
	@touch $@
