# Both commands install into .venv and touch nothing else.
PYTHON ?= python3
INSTALL = .venv/bin/python -m pip install --quiet --disable-pip-version-check --no-compile --editable

.PHONY: demo test lint

demo: .venv/installed
	.venv/bin/ghmaps demo

test: .venv/installed-test
	.venv/bin/pytest --numprocesses 3 --dist loadfile

lint: .venv/installed-lint
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports --no-cache

.venv/bin/python:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "ghmaps needs Python 3.11 or later; run make with PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | .venv/bin/python
	$(INSTALL) .
	touch $@

.venv/installed-test: pyproject.toml | .venv/bin/python
	$(INSTALL) '.[test]'
	touch $@

.venv/installed-lint: pyproject.toml | .venv/bin/python
	$(INSTALL) '.[test,lint]'
	touch $@
