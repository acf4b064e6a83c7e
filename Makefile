# The first Python that the dependencies have wheels for.
SUITS = import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))
PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11; do \
	$$name -c '$(SUITS)' 2>/dev/null && echo $$name && break; done)
VENV ?= .venv
CORES ?= all
RUN = $(VENV)/bin/epistrata run

.PHONY: demo england sari flu california train record test lint benchmark schema install

demo: install
	$(RUN) config/demo.yaml --cores $(CORES)

england: install
	$(RUN) config/england.yaml --cores $(CORES)

sari: install
	$(RUN) config/sari.yaml backtest --cores $(CORES)
	$(RUN) config/sari.yaml --cores $(CORES)

flu: install
	$(VENV)/bin/epistrata download flu results/flu/flusight
	$(RUN) config/flu.yaml forecast submit --cores $(CORES)

california: install
	$(VENV)/bin/epistrata download california results/california/downloads
	$(RUN) config/california.yaml --cores $(CORES)

train: install
	$(VENV)/bin/epistrata train config/train.yaml --cores $(CORES) $(if $(LAST_DATE),--config last_date=$(LAST_DATE))

record: install
	$(RUN) config/england.yaml data --cores $(CORES)
	$(VENV)/bin/python -m benchmarks.record

test: install
	$(VENV)/bin/python -m pytest --numprocesses 2 --dist loadgroup

lint: install
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports --no-cache
	$(VENV)/bin/snakefmt --check Snakefile workflow
	$(VENV)/bin/snakemake --lint
	$(VENV)/bin/snakemake --lint --configfile config/england.yaml
	$(VENV)/bin/snakemake --lint --snakefile workflow/train.smk

# These benchmarks need neither England's files nor other samplers.
STANDALONE = example own_kernels reliability score_intervals false_alarms doubt_priors holiday_effects series areas learned_backtest line_list gaps gaps_of_e gaps_by_area
NEEDS_ALL = $(filter-out $(STANDALONE),$(or $(BENCHMARKS),all))

benchmark: install $(if $(NEEDS_ALL),.venv-gemlib/.installed .venv-numpyro/.installed)
	$(if $(NEEDS_ALL),$(RUN) config/england.yaml data --cores $(CORES))
	$(VENV)/bin/python -m benchmarks $(BENCHMARKS)

schema: install
	$(VENV)/bin/python -m epistrata.config.reference

install: $(VENV)/.installed

$(VENV)/.installed: envs/requirements.txt pyproject.toml
	@"$(PYTHON)" -c '$(SUITS)' 2>/dev/null || \
		{ echo "epistrata needs Python 3.11, 3.12 or 3.13. Install one, or name it: make PYTHON=/path/to/python"; exit 1; }
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet $(PIP_OPTIONS) --requirement envs/requirements.txt
	$(VENV)/bin/python -m pip install --quiet --no-deps --editable .
	touch $@

.venv-%/.installed: envs/%-requirements.txt
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet --requirement $<
	touch $@
