"""Model E on England: the package's sampler against NumPyro's NUTS, in an environment of its own."""

import os
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import linalg

from benchmarks.common import england
from epistrata import api
from epistrata.models.mcmc.convergence import convergence_statistics
from epistrata.models.mean_field.design import Design
from epistrata.models.mean_field.laplace import approximate, conditional
from epistrata.models.mean_field.likelihood import Likelihood


def _export(likelihood: Likelihood, path: Path) -> None:
    """The model as arrays, with the Laplace approximation that gives NUTS its start and its metric."""
    design, window, history = likelihood.design, likelihood.window, likelihood.history
    guide = approximate(likelihood)
    given = conditional(design, guide.information, guide.linear, guide.centre)
    checks = np.array([given.vector(z) for z in np.random.default_rng(1).normal(size=(2, design.size))])
    effects = {}
    for name, shape in design.shapes.items():
        matrix = design.jacobian(name).tocoo()
        effects |= {
            f"{name}.shape": shape,
            f"{name}.at": np.array(matrix.coords),
            f"{name}.values": matrix.data,
        }
    np.savez(
        path,
        **effects,
        knots=design.knots,
        gradient=design.gradient,
        sd=design.sd(np.zeros(len(design.scales))),
        scaled_by=design.scaled_by,
        spread=design.spread,
        noise=[design.priors.noise, design.priors.least_noise],
        periods=history[:3],
        people=window.population,
        contacts=window.contacts,
        cases=window.cases,
        first_rate=likelihood.first_rate,
        mean=given.mean,
        root=linalg.block_diag(*(linalg.inv(factor) for _, factor in given.factors)),
        scales_mean=guide.centre,
        scales_root=guide.root,
        checks=checks,
        difference=np.diff(likelihood(checks).value),
    )


def _row(sampler: str, log_r: np.ndarray, log_scales: np.ndarray, seconds: float) -> dict[str, object]:
    """From draws [chain, draw, quantity]."""
    found = convergence_statistics(list(np.moveaxis(np.concatenate([log_r, log_scales], axis=2), 2, 0)))
    least = found[:, 1].min()
    return {
        "sampler": sampler,
        "cpu_seconds": seconds,
        "max_rhat": found[:, 0].max(),
        "least_ess": least,
        "ess_per_second": least / seconds,
        "last_log_r": log_r[..., -1].mean(),
        "its_sd": log_r[..., -1].std(),
    }


def measure(folder: Path) -> pd.DataFrame:
    data, config = england()
    window = data.window(config.training.end, config.training.weeks)
    likelihood = Likelihood(window, Design(window, config))
    _export(likelihood, folder / "model_e.npz")
    start = time.process_time()
    ours = api.fit(data, config, "E")["posterior"]
    rows = [
        _row("epistrata", ours["log_r"].values, np.log(ours["scale"].values), time.process_time() - start)
    ]
    script = Path(__file__).with_name("numpyro_model.py")
    subprocess.run(
        [os.environ["NUMPYRO_PYTHON"], script, folder / "model_e.npz", folder / "nuts.npz"], check=True
    )
    with np.load(folder / "nuts.npz") as theirs:
        rows.append(_row("NumPyro's NUTS", theirs["log_r"], theirs["log_scales"], float(theirs["seconds"])))
    return pd.DataFrame(rows)
