PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
READY := .venv/ready
# Python compiles the modules that are used when they are first imported, which is far quicker than compiling all.
PIP := $(BIN)/pip install --no-compile --disable-pip-version-check
# The pinned versions have no wheels for a later Python. There pip takes the newest that pyproject.toml allows.
NEWEST_PINNED_PYTHON := (3, 14)
HAS_PINS := $(shell $(PYTHON) -c 'import sys; print("yes" * (sys.version_info[:2] <= $(NEWEST_PINNED_PYTHON)))')
TEST_TOOLS := $(if $(HAS_PINS),--requirement requirements.txt,--editable ".[train,ray,gis,multiagent,dev]")

.PHONY: install install-train benchmark test pytest lint docs

benchmark: $(INSTALLED)
	$(BIN)/skyhaul evaluate --episodes 10 --jobs 2

install: $(INSTALLED)

# Adds torch, which only training and the user's own runs need.
install-train: $(INSTALLED)
	$(PIP) $(if $(HAS_PINS),--constraint requirements.txt) --editable ".[train]"

# The linters use one core, so they run beside the tests.
test: $(READY)
	$(MAKE) --no-print-directory --jobs 2 lint pytest

pytest: $(READY)
	$(BIN)/pytest --numprocesses 2 --dist worksteal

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
	cd .venv/typed && ../bin/mypy --config-file skyhaul/pyproject.toml --package skyhaul
	$(BIN)/lint-imports --no-cache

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
$(READY): $(INSTALLED)
	$(PIP) --quiet $(TEST_TOOLS)
	-@$(BIN)/python -m compileall -qq -j 0 .venv/lib
	@touch $@
