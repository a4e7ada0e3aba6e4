PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-gazebo lint bench bench-quick

demo: $(VENV)/demo-ready
	$(BIN)/covantage run museum --out out/museum

test: $(VENV)/test-ready
	$(BIN)/pytest -n auto --dist loadfile

test-gazebo: $(VENV)/test-ready
	$(BIN)/pytest -n auto --dist loadfile test/gazebo/test_real_*.py

lint: $(VENV)/test-ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/bench-ready
	$(BIN)/python benchmarks/run.py

bench-quick: $(VENV)/bench-ready
	$(BIN)/python benchmarks/run.py --quick

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)
	touch $(VENV)/COLCON_IGNORE

$(VENV)/demo-ready: setup.py | $(BIN)/pip
	$(BIN)/pip install --quiet -e .
	touch $@

$(VENV)/test-ready: setup.py | $(BIN)/pip
	$(BIN)/pip install --quiet -e ".[ros,test,lint]"
	touch $@

$(VENV)/bench-ready: setup.py | $(BIN)/pip
	$(BIN)/pip install --quiet -e ".[bench]"
	touch $@
