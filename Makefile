PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin

.PHONY: demo test test-laws test-docs test-peers test-lowest lint docs bench wheel-check

$(VENV)/.ready: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

demo: $(VENV)/.ready
	$(BIN)/softhop ber --code "171,133" --bits 1024 --ebn0 0:5:0.5 --out demo.csv --plot demo.png

test: $(VENV)/.ready
	$(BIN)/pytest --quiet --numprocesses auto --dist loadfile

test-laws: $(VENV)/.ready
	SOFTHOP_DRAWS=4 $(BIN)/pytest --quiet --numprocesses auto tests/laws

test-docs: $(VENV)/.ready
	$(BIN)/pytest --quiet --numprocesses auto tests/docs

docs: $(VENV)/.ready
	$(BIN)/sphinx-build --quiet --fail-on-warning --builder html docs build/site

test-peers:
	PYTHON=$(PYTHON) bash .ci/test-peers

test-lowest:
	PYTHON=$(PYTHON) bash .ci/test-lowest

lint: $(VENV)/.ready
	BIN=$(BIN) bash .ci/lint

bench: $(VENV)/.ready
	$(BIN)/pip install --quiet --editable ".[bench]"
	$(BIN)/python benchmarks/run.py $(if $(WRITE),--write) $(ONLY)

wheel-check: $(VENV)/.ready
	BIN=$(BIN) bash .ci/wheel-check
