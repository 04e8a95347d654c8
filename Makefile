# Both commands install into .venv and touch nothing else.
PYTHON ?= python3
INSTALL = .venv/bin/python -m pip install --quiet --disable-pip-version-check --no-compile --editable
UV = .venv/bin/uv --system-certs
AS_ROOT = $(if $(filter 0,$(shell id -u)),,sudo --preserve-env PYTHONDONTWRITEBYTECODE=1)
QUICK_TESTS = tests/api tests/cli/test_client.py tests/cli/test_commands.py tests/compatibility tests/formats tests/store \
	tests/surface tests/jobs/test_attempts.py tests/jobs/test_dask.py tests/core/test_geometry.py tests/core/test_harmonics.py \
	tests/core/test_designs.py tests/core/test_statistics.py -k 'not demo and not generated_requests'
# Tests start many processes, each of which would otherwise compile every library anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-image gate lint test-lowest lock

demo: .venv/installed
	.venv/bin/ghmaps demo --store .venv/demo-store

test: .venv/installed-test
	.venv/bin/pytest --numprocesses 3 --dist loadfile -m 'not slow'

test-slow: .venv/installed-test
	.venv/bin/pytest --numprocesses 3 --dist loadfile -m slow

# Builds the Dockerfile and runs the image, with no Docker engine. It needs Debian's buildah and debootstrap, and root.
test-image: .venv/installed-test
	$(AS_ROOT) .venv/bin/pytest --capture no -p no:cacheprovider tests/image/check_image.py

gate: .venv/installed
	.venv/bin/python -m benchmarks.gate

lint: .venv/installed-lint
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports --no-cache

# The quick tests, on the oldest version of each dependency that pyproject.toml allows.
test-lowest: .venv/installed-lint
	$(UV) venv --quiet --clear --seed --python .venv/bin/python .venv-lowest
	$(UV) pip compile --quiet pyproject.toml --extra postgres --extra dask --extra solvers --resolution lowest-direct > .venv-lowest/pins.txt
	$(UV) pip install --quiet --python .venv-lowest --constraints .venv-lowest/pins.txt --editable '.[test]'
	.venv-lowest/bin/pytest --numprocesses 3 --dist loadfile $(QUICK_TESTS)

# The versions that the Docker image installs.
lock: .venv/installed-lint
	$(UV) pip compile --quiet pyproject.toml --extra postgres --extra dask --extra solvers --upgrade --python-version 3.11 \
		--python-platform linux --generate-hashes --no-header --no-annotate --output-file requirements.lock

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
