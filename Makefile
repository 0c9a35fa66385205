PYTHON ?= python3
VENV ?= .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)

.PHONY: run test lint install

run: install  ## run the pipeline and write the report; with no data, on simulated patients
	"$(VENV)/bin/glucast" demo
	"$(VENV)/bin/dvc" repro
	"$(VENV)/bin/glucast" report --no-open
	@"$(VENV)/bin/glucast" results

test: install
	"$(VENV)/bin/pytest" -n auto --maxprocesses 4 --dist loadfile

lint: install
	"$(VENV)/bin/ruff" check .
	"$(VENV)/bin/ruff" format --check .
	"$(VENV)/bin/mypy"
	"$(VENV)/bin/lint-imports"

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("glucast needs Python 3.11 or newer: run make with PYTHON=python3.11.")'
	$(PYTHON) -m venv "$(VENV)"
	"$(VENV)/bin/pip" install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	touch $@
