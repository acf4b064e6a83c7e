"""Run the named benchmarks, or all, and write their results to results/benchmarks/."""

import argparse
import importlib
import os
from pathlib import Path

# Each one's module and function.
NAMES = {
    **{
        name: (name, "measure")
        for name in (
            "latent",
            "fits",
            "scaling",
            "calibration",
            "line_list",
            "epiestim",
            "nuts",
            "reliability",
            "own_kernels",
            "score_intervals",
        )
    },
    "gaps": ("gaps", "over_time"),
    "gaps_of_e": ("gaps", "of_model_e"),
    "gaps_by_area": ("gaps", "by_area"),
    **{name: ("whole_runs", name) for name in ("example", "england", "backtest", "tests")},
}
# These need the hubs' archives, so they run only if they are named. See panels.py.
ON_REQUEST = {
    "false_alarms": ("doubts", "false_alarms"),
    "doubt_priors": ("doubt_priors", "measure"),
    "holiday_effects": ("real_counts", "holiday_effects"),
}
ON_REQUEST |= {name: ("many_areas", name) for name in ("series", "areas", "learned_backtest")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES | ON_REQUEST)}")
    parser.add_argument("--gemlib", default=".venv-gemlib/bin/python", help="a Python that has gemlib")
    parser.add_argument("--numpyro", default=".venv-numpyro/bin/python", help="a Python that has NumPyro")
    arguments = parser.parse_args()
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "GEMLIB_PYTHON": arguments.gemlib}
    os.environ["NUMPYRO_PYTHON"] = arguments.numpyro
    for name in arguments.names or NAMES:
        folder = Path("results", "benchmarks")
        folder.mkdir(parents=True, exist_ok=True)
        module, function = (NAMES | ON_REQUEST)[name]
        table = getattr(importlib.import_module(f"benchmarks.{module}"), function)(folder)
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%.4g")
        print(f"\n{name}\n{table.to_string(index=False, float_format='{:.4g}'.format)}", flush=True)


if __name__ == "__main__":
    main()
