PYTHON ?= python3
BIN := .venv/bin
# Python then compiles what is imported, and only once. pip would compile all that it installs.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint benchmark docs notebooks test-lowest

demo: .venv/installed
	$(BIN)/gasopt optimize instances/three-compressors.toml --tol 5e-4

test: .venv/installed-test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/installed-test
	$(BIN)/python -m pip install --quiet --editable ".[benchmark]"
	$(BIN)/python benchmarks/speed.py

docs: .venv/installed
	$(BIN)/python -m gasopt._io.reference docs/case-file.md
	$(BIN)/python docs/api.py

notebooks: .venv/installed-test
	$(BIN)/python notebooks/refresh.py

# The tests on the lowest versions that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv --clear build/lowest
	sed -n '/^dependencies/,/^]/s/^ *"\(.*\)>=\(.*\)",.*/\1==\2/p' pyproject.toml > build/lowest.txt
	build/lowest/bin/python -m pip install --quiet --constraint build/lowest.txt --editable ".[test]"
	build/lowest/bin/pytest -n auto --maxprocesses 4 --dist worksteal

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	touch $@

.venv/installed-test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[test,lint]"
	touch $@ .venv/installed
