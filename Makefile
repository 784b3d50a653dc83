PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint models system-test bench

demo: .venv/.runtime
	$(BIN)/eeg-gateway demo $(ARGS)

test: .venv/.dev
	.ci/packages mosquitto mosquitto-clients dbus chromium gcc libc6-dev gcc-avr avr-libc git
	$(BIN)/pytest -n 2 $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

models: .venv/.dev
	$(BIN)/python -m gateway.training.shipped

$(BIN)/pip:
	command -v $(PYTHON) >/dev/null && $(PYTHON) -c 'import ensurepip' 2>/dev/null || .ci/packages python3-venv
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/.runtime
