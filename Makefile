PYTHON ?= python3
SCRIPTS := $(if $(filter Windows_NT,$(OS)),Scripts,bin)
BIN := .venv/$(SCRIPTS)
INSTALLED := .venv/installed
READY := .venv/ready
# Python compiles the modules that are used when they are first imported, which is far quicker than compiling all.
INSTALL := -m pip install --no-compile --disable-pip-version-check
PIP := $(BIN)/python $(INSTALL)
OLDEST_PYTHON := 3.11
# The pinned versions have no wheels for a later Python. There pip takes the newest that pyproject.toml allows.
NEWEST_PINNED_PYTHON := (3, 14)
HAS_PINS := $(shell $(PYTHON) -c 'import sys; print("yes" * (sys.version_info[:2] <= $(NEWEST_PINNED_PYTHON)))')
TEST_TOOLS := $(if $(HAS_PINS),--requirement requirements.txt,--editable ".[train,ray,gis,multiagent,dev]")
# The extras that bring neither torch nor Ray.
LIGHT_EXTRAS := agents gis multiagent
NO_BUILD := If a library has no build for this Python yet, set PYTHON= to an older one.
PYTEST := pytest --numprocesses 2 --dist worksteal
# Which tests run, as pytest's arguments. All, by default.
TESTS :=

.PHONY: install install-train benchmark test quick pytest lint docs test-newest test-oldest

benchmark: $(INSTALLED)
	$(BIN)/skyhaul evaluate --episodes 10 --jobs 2

install: $(INSTALLED)

# Adds torch, which only training and the user's own runs need.
install-train: $(INSTALLED)
	$(PIP) $(if $(HAS_PINS),--constraint requirements.txt) --editable ".[train]" || { echo "$(NO_BUILD)"; exit 1; }

# The linters use one core, so they run beside the tests.
test: $(READY)
	$(MAKE) --no-print-directory --jobs 2 lint pytest

quick:
	$(MAKE) --no-print-directory test TESTS=@tests/quick.txt

# Many tests start another Python, which would compile the source each time if PYTHONDONTWRITEBYTECODE is set.
pytest: $(READY)
	@$(BIN)/python -m compileall -qq *.py $(dir $(wildcard */__init__.py)) || true
	$(BIN)/$(PYTEST) $(TESTS)

# The manual as a site. Its search needs a server.
docs: $(INSTALLED)
	$(PIP) --quiet $(if $(HAS_PINS),--constraint requirements.txt) --editable ".[docs]"
	$(BIN)/mkdocs build
	@echo "To read it, run: $(BIN)/mkdocs serve"

# mypy takes a package's name from its folder, so it reads the root through a link named skyhaul.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p .venv/typed && ln -sfn ../.. .venv/typed/skyhaul
	cd .venv/typed && ../$(SCRIPTS)/mypy --config-file skyhaul/pyproject.toml --package skyhaul
	$(BIN)/lint-imports --no-cache

# These two run the tests that need neither torch nor Ray, each in a new environment with its own compiled kernels.
test-newest: VENV := .venv-newest
test-oldest: VENV := .venv-oldest
test-newest test-oldest: export NUMBA_CACHE_DIR = $(CURDIR)/$(VENV)
test-newest test-oldest: export PYTHONDONTWRITEBYTECODE =
test-newest test-oldest: WHEELS = $(VENV)/$(SCRIPTS)/python $(INSTALL) --quiet --only-binary :all:

test-newest:
	$(PYTHON) -m venv --clear $(VENV)
	$(WHEELS) --editable ".[dev]" || { echo "$(NO_BUILD)"; exit 1; }
	for extra in $(LIGHT_EXTRAS); do $(WHEELS) --editable ".[$$extra]" || echo "Going on without the $$extra extra."; done
	$(VENV)/$(SCRIPTS)/$(PYTEST) $(TESTS)

# Each NAME>=VERSION in pyproject.toml becomes NAME==VERSION.
test-oldest:
	@$(PYTHON) --version | grep -qF " $(OLDEST_PYTHON)." || { echo "Set PYTHON= to a Python $(OLDEST_PYTHON)."; exit 1; }
	$(PYTHON) -m venv --clear $(VENV)
	grep -oE '[a-z0-9-]+>=[0-9.]+' pyproject.toml | sed 's/>=/==/' > $(VENV)/lowest.txt
	$(WHEELS) --constraint $(VENV)/lowest.txt $(foreach extra,dev $(LIGHT_EXTRAS),--editable ".[$(extra)]")
	$(VENV)/$(SCRIPTS)/$(PYTEST) $(TESTS)

$(INSTALLED): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Skyhaul needs Python 3.11+; set PYTHON=")'
	$(PYTHON) -m venv .venv
ifeq ($(HAS_PINS),)
	@echo "This Python is newer than the pinned versions, so the newest are used. Figures may differ a little."
	$(PIP) --editable ".[agents]" || { echo "Going on without the agents."; $(PIP) --editable .; }
else
	$(PIP) --constraint requirements.txt --editable ".[agents]"
endif
	@touch $@

# The other extras and the tools, which only the tests need. They import much, so here all is compiled beforehand.
# A few of their files are not for this Python, and fail to compile.
$(READY): $(INSTALLED)
	$(PIP) --quiet $(TEST_TOOLS) || { echo "$(NO_BUILD) make test-newest needs fewer libraries."; exit 1; }
	@$(BIN)/python -m compileall -qq -j 0 .venv/lib || true
	@touch $@
