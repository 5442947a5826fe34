# make book        execute every chapter and build _build/html, with each index's PDF where there is a Chromium
#                  CHAPTER=foundations/scores     only this chapter, or this folder of chapters
#                  DATA=DIR RULEBOOK=NAME         that rulebook's chapters on your own market, with
#                                                 MONTH=2025-05 START=2024-02 PARAMS=FILE.toml WAIVE=RULE,RULE
#                  OUT=DIR                        another build folder
# make pdf         print the PDFs of the built book again, as _build/html/print/RULEBOOK.pdf; fails without Chromium
# make test        every test, and every chapter against its baseline (CHAPTER= for one chapter alone)
# make check       ruff, mypy and the quick tests, for use while working
# make baseline    CHAPTER=...: record that chapter's figures as they are now (CHAPTER=. for all)
# make lint        ruff and mypy
# make mutate      SEED=...: plant a random sample of changes in the specification, and see which the book notices
# make bench       measure speed and the search's quality against peers, in .venv-bench (ONLY=name for one benchmark)
# make readings    measure again what each other reading of the sources does to the sample indexes

PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
CHAPTERS = $(foreach name,$(patsubst chapters/%,%,$(CHAPTER:.md=)),$(or $(wildcard chapters/$(name).md),chapters/$(name)))

# The project's own rules, and the arithmetic on small examples. No chapter is executed.
QUICK = tests/test_imports.py tests/test_class_names.py tests/test_public.py \
	tests/book/test_every_rule.py \
	tests/limits tests/market tests/parts tests/levels tests/engine/test_loop.py tests/optimise/test_convex.py \
	$(addprefix tests/rulebooks/test_,paris_aligned.py global_goals_selection.py em_sentiment.py world_long_short.py)

# Only the command line sets these. A variable of the same name in the environment must not change the book.
DATA =
RULEBOOK =
OUT =
MONTH =
START =
PARAMS =
WAIVE =
CHAPTER =
ONLY =
SEED =
export DATA RULEBOOK OUT MONTH START PARAMS WAIVE CHAPTER
export OPENBLAS_NUM_THREADS = 1

# Make turns every failure into status 2, except in question mode, where it runs the lines marked + and passes on
# their status 1. That is how a broken rule on your own market is told from a build that failed.
ifeq ($(MAKECMDGOALS)$(if $(DATA),+data),book+data)
MAKEFLAGS += --question
endif

.PHONY: bench readings book pdf test check baseline lint mutate install

book: $(INSTALLED)
	+@$(BIN)/python -m indexlib.book.site --chapter="$$CHAPTER" --out="$$OUT" --data="$$DATA" --rulebook="$$RULEBOOK" \
		--month="$$MONTH" --start="$$START" --params="$$PARAMS" --waive="$$WAIVE"

pdf: $(INSTALLED)
	test -d "$${OUT:-_build}/html" || $(MAKE) book
	$(BIN)/python -m indexlib.book.site --print-only --out="$$OUT"

test: $(INSTALLED)
	$(BIN)/pytest -q $(or $(CHAPTERS),-n auto)

check: lint
	$(BIN)/pytest -q -n auto $(QUICK)

baseline: $(INSTALLED)
	$(if $(CHAPTER),,$(error Name the chapter, as in: make baseline CHAPTER=foundations/scores))
	$(BIN)/pytest -q --rewrite-baselines $(CHAPTERS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

mutate: $(INSTALLED)
	$(if $(SEED),,$(error Give a seed, as in: make mutate SEED=2))
	$(BIN)/uv pip install --quiet --python $(BIN)/python --constraints requirements.txt cosmic-ray==8.9.0
	$(BIN)/python -m tests.book.mutate --seed $(SEED)

readings: $(INSTALLED)
	mkdir -p build
	$(BIN)/indexlib readings --measure build/readings > build/readings.csv
	$(BIN)/python -m tests.benchmarks.keep_effects build/readings.csv

# Our pins override those of the peers: py-beacon-kit asks for an older matplotlib, which its levels do not use.
bench: $(INSTALLED)
	test -x .venv-bench/bin/python || $(BIN)/uv venv --quiet --python $(BIN)/python .venv-bench
	$(BIN)/uv pip install --quiet --compile-bytecode --python .venv-bench/bin/python --overrides requirements.txt \
		--excludes tests/benchmarks/not-installed.txt --editable ".[bench]"
	.venv-bench/bin/python -m tests.benchmarks $(ONLY)

install: $(INSTALLED)

# Each chapter has a kernel of its own, so the bytecode is compiled once, here.
$(INSTALLED): requirements.txt
	+test -x $(BIN)/python || $(PYTHON) -m venv .venv || exit 2
	+test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet $(shell grep '^uv==' requirements.txt) || exit 2
	+$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --requirements requirements.txt --editable . || exit 2
	+$(BIN)/python -m compileall -q indexlib || exit 2
	+@touch $@
