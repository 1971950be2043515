PYTHON ?= python3
VENV ?= .venv
DEMO_VENV ?= .venv-demo
BENCH_VENV ?= .venv-bench
GPU_VENV ?= .venv-gpu

.PHONY: demo test test-all lint bench bench-first gpu-check

demo: $(DEMO_VENV)/installed
	for data in springs aircraft-7910; do \
	    $(DEMO_VENV)/bin/jweib fit examples/data/$$data.csv && echo && \
	    $(DEMO_VENV)/bin/jweib test examples/data/$$data.csv --parameters 3 --method asymptotic && \
	    echo || exit 1; \
	done

test: $(VENV)/installed
	$(VENV)/bin/pytest -n 2 --dist worksteal

test-all: $(VENV)/installed
	$(VENV)/bin/pytest -n 2 --dist worksteal -m ""

lint: $(VENV)/installed
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

bench: $(BENCH_VENV)/installed
	$(BENCH_VENV)/bin/python benchmarks/speed.py

bench-first: $(BENCH_VENV)/installed
	$(BENCH_VENV)/bin/python benchmarks/first_answer.py

gpu-check: $(GPU_VENV)/compiler
	$(GPU_VENV)/bin/python benchmarks/gpu_check.py

# XLA's CUDA compiler, at jaxlib's version, without the libraries that only a card needs.
$(GPU_VENV)/compiler: $(GPU_VENV)/installed
	version=$$($(GPU_VENV)/bin/python -c "import jaxlib; print(jaxlib.__version__)") && \
	$(GPU_VENV)/bin/python -m pip install --quiet nvidia-cuda-nvcc-cu12 \
	    jax-cuda12-plugin==$$version jax-cuda12-pjrt==$$version
	touch $@

$(VENV)/installed: EXTRAS = [dev]
$(BENCH_VENV)/installed: EXTRAS = [bench]
%/installed: pyproject.toml
	$(PYTHON) -m venv $*
	$*/bin/python -m pip install --quiet -e ".$(EXTRAS)"
	touch $@
