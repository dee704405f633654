PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test format fuzz

run: .venv/installed
	$(BIN)/skipyard run tour $(ARGS)

test: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -n 2 --dist worksteal

format: .venv/installed-dev
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

fuzz: .venv/installed
	$(BIN)/skipyard fuzz $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: setup.cfg | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: setup.cfg | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[cluster,dev]'
	touch $@ .venv/installed
