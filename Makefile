PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

.PHONY: benchmark test lint

benchmark: $(READY)
	$(BIN)/skyhaul evaluate --episodes 10 --jobs 2

test: lint
	$(BIN)/pytest --numprocesses 2 --dist worksteal

# mypy takes a package's name from its folder, so it reads the root through a link named skyhaul.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p .venv/typed && ln -sfn ../.. .venv/typed/skyhaul
	cd .venv/typed && ../bin/mypy --config-file skyhaul/pyproject.toml --package skyhaul
	$(BIN)/lint-imports --no-cache

$(READY): requirements.txt pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Skyhaul needs Python 3.11+; set PYTHON=")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement requirements.txt
	$(BIN)/pip install --quiet --no-deps --editable . 2> .venv/install.log || { cat .venv/install.log; exit 1; }
	touch $@
