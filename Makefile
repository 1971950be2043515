PYTHON ?= python3
VENV ?= .venv
DEMO_VENV ?= .venv-demo
BENCH_VENV ?= .venv-bench

.PHONY: demo test lint bench bench-first

demo: $(DEMO_VENV)/installed
	for data in springs aircraft-7910; do \
	    $(DEMO_VENV)/bin/jweib fit examples/data/$$data.csv && echo && \
	    $(DEMO_VENV)/bin/jweib test examples/data/$$data.csv --parameters 3 --method asymptotic && \
	    echo || exit 1; \
	done

test: $(VENV)/installed
	$(VENV)/bin/pytest -n 2 --dist worksteal

lint: $(VENV)/installed
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

bench: $(BENCH_VENV)/installed
	$(BENCH_VENV)/bin/python benchmarks/speed.py

bench-first: $(BENCH_VENV)/installed
	$(BENCH_VENV)/bin/python benchmarks/first_answer.py

$(VENV)/installed: EXTRAS = [dev]
$(BENCH_VENV)/installed: EXTRAS = [bench]
%/installed: pyproject.toml
	$(PYTHON) -m venv $*
	$*/bin/python -m pip install --quiet -e ".$(EXTRAS)"
	touch $@
