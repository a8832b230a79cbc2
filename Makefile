PYTHON ?= python3
BIN := .venv/bin
STUBS ?= .
# Two more than there are cores, since many tests wait for a process or a window.
WORKERS ?= $(shell $(PYTHON) -c 'import os; print(min(8, os.cpu_count() + 2))')
SECONDS_OF_FUZZING ?= 600

# The tests start hundreds of processes, each of which would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test fuzz screenshots lint stubs check-stubs apk test-android test-windows test-benchmarks test-versions

demo: .venv/has-product
	$(BIN)/ddd demo

test: .venv/has-test examples/node/node_modules
	$(BIN)/pytest -n $(WORKERS) --dist worksteal $(TESTS)

test-benchmarks: .venv/has-test
	$(BIN)/pytest -n auto --dist worksteal tests/experiments/test_speed.py

test-versions: .venv/has-test
	$(BIN)/pytest -n $(WORKERS) --dist worksteal tests/together/versions/test_versions.py

test-android: .venv/has-android
	$(BIN)/pytest -n auto --dist loadfile tests/apk

# Windows' own tests, and those of the others that need no Linux.
WINDOWS_TESTS ?= tests/windows/test_on_windows.py tests/together/delivery/test_rules.py tests/bundle_transport tests/adm/messages/test_content.py

test-windows: .venv/has-windows
	$(BIN)/python -m tests.windows.wine -k "not mariadb" $(WINDOWS_TESTS)

apk: .venv-apk/ready $(if $(filter 1,$(FETCH_SDK)),.venv-apk/has-buildozer)
	.venv-apk/bin/python -m apk

fuzz: .venv/has-fuzz
	$(BIN)/python -m tests.fuzz.run $(SECONDS_OF_FUZZING)

screenshots:
	DDD_SCREENSHOTS=$(CURDIR)/docs/screens $(MAKE) test TESTS="tests/together/apps/test_every_screen.py tests/bundle_server/web/test_dashboard.py"

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

stubs: .venv-stubs/ready
	.venv-stubs/bin/python -m grpc_tools.protoc -Ishared/stubs=proto --python_out=$(STUBS) --pyi_out=$(STUBS) proto/*.proto

check-stubs:
	fresh=$$(mktemp -d) && trap 'rm -r "$$fresh"' EXIT && $(MAKE) stubs STUBS="$$fresh" && \
	diff -r -x __init__.py -x __pycache__ "$$fresh/shared/stubs" shared/stubs

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "DDD needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/has-product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e '.[$*]'
	touch $@

examples/node/node_modules: examples/node/package.json
	if command -v npm >/dev/null; then cd $(@D) && npm install --silent --no-package-lock --no-audit; fi

# The system's packages are looked for first, so that one message names all that is missing.
.venv-apk/ready: apk/tools.txt
	@$(PYTHON) -m apk.system
	$(PYTHON) -m venv --clear .venv-apk
	.venv-apk/bin/python -m pip install --quiet --disable-pip-version-check --only-binary :all: --require-hashes -r $<
	touch $@

.venv-apk/has-buildozer: .venv-apk/ready
	.venv-apk/bin/python -m pip install --quiet --disable-pip-version-check buildozer==1.6.0
	touch $@

# Stubs from a later generator refuse the oldest protobuf that we allow. This one pins an old protobuf,
# so it has an environment of its own.
.venv-stubs/ready:
	$(PYTHON) -m venv .venv-stubs
	.venv-stubs/bin/python -m pip install --quiet --disable-pip-version-check grpcio-tools==1.64.0 'setuptools<80'
	touch $@
