PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo serve test dev lint docs

demo: $(VENV)/.plain
	@$(BIN)/ms2rank identify src/ms2rank/data/examples.mgf --top 1

serve: $(VENV)/.serve
	@$(BIN)/ms2rank serve

# The tests of PyTorch and matchms skip until `make dev` has installed them, and the browser tests without Chromium.
test: $(VENV)/.test
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

dev: $(VENV)/.dev

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

$(VENV)/.plain: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet -e .
	@touch $@

$(VENV)/.serve: $(VENV)/.plain
	$(BIN)/pip install --quiet -e '.[web,raw]'
	@touch $@

$(VENV)/.docs: $(VENV)/.plain
	$(BIN)/pip install --quiet -e '.[docs]'
	@touch $@

$(VENV)/.test: $(VENV)/.plain
	$(BIN)/pip install --quiet -e '.[test,web]'
	@touch $@

$(VENV)/.dev: $(VENV)/.test
	$(BIN)/pip install --quiet torch==2.13.0 -e '.[train,fingerprints,cluster,raw,dev]'
	@touch $@
