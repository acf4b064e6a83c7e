"""gemlib's side of `latent.py`. Runs in gemlib's own environment, and prints JSON."""

import json
import sys
import time
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from gemlib.distributions import DiscreteTimeStateTransitionModel
from gemlib.mcmc.discrete_time_state_transition_model import move_events, right_censored_events_mh

jax.config.update("jax_enable_x64", True)

INCIDENCE = np.array([[-1, 0, 0], [1, -1, 0], [0, 1, -1], [0, 0, 1]], np.float64)
# Strata at once, the longest move in days, and the most events moved.
SETTINGS = [(1, 1, 30), (1, 4, 15), (2, 2, 20), (4, 1, 15), (8, 1, 10), (16, 1, 6)]
SECONDS, ROUNDS = 8, 5
# Each round moves onsets, which change I, and infections this often, and adds or deletes each once.
MOVES = 8


def main(path: str) -> None:
    saved = {name: jnp.asarray(value, jnp.float64) for name, value in np.load(path).items()}
    people, days = saved["population"], len(saved["a"])

    def infection(day: Any, state: Any) -> Any:
        force = saved["contacts"] @ (state[:, 2].reshape(people.shape) / people).sum(axis=1)
        return (jnp.exp(saved["a"][jnp.int32(day)]) * saved["chi"] / people * force[:, None]).ravel()

    rates = [infection, lambda day, state: saved["nu"], lambda day, state: saved["removal"][jnp.int32(day)]]
    log_prob = DiscreteTimeStateTransitionModel(rates, INCIDENCE, saved["initial"], days).log_prob
    theirs, ours = float(log_prob(saved["events"])), float(saved["log_likelihood"])
    print(f"log likelihood: gemlib {theirs:.4f}, epistrata {ours:.4f}", file=sys.stderr)
    np.testing.assert_allclose(theirs, ours, rtol=1e-7)

    def trial(setting: tuple[int, int, int]) -> dict[str, Any]:
        kernels = [(move_events(INCIDENCE, index, *setting), MOVES) for index in (0, 1)]
        kernels += [(right_censored_events_mh(INCIDENCE, index, (days - 7, days), 20), 1) for index in (0, 1)]

        @jax.jit
        def run(events: Any, key: Any) -> tuple[Any, Any]:
            accepted = []
            for (kernel, repeats), seed in zip(kernels, jax.random.split(key, len(kernels)), strict=True):

                def step(state: Any, seed: Any, kernel: Any = kernel) -> Any:
                    state, info = kernel.step(log_prob, state, seed, initial_conditions=saved["initial"])
                    return state, info.is_accepted

                state = kernel.init(log_prob, events, initial_conditions=saved["initial"])
                state, flags = jax.lax.scan(step, state, jax.random.split(seed, repeats * ROUNDS))
                events, accepted = state[0].position, [*accepted, flags.mean()]
            return events, accepted[1]

        jax.block_until_ready(run(saved["events"], jax.random.PRNGKey(0)))
        events, rates, began = saved["events"], [], time.process_time()
        while time.process_time() - began < SECONDS:
            events, rate = run(events, jax.random.PRNGKey(len(rates) + 1))
            rates.append(float(rate))
        seconds = time.process_time() - began
        change = np.cumsum(np.asarray(events - saved["events"])[:-1, :, 1], axis=0)
        return {
            "kernel": "gemlib",
            "setting": "{} strata, {} days, {} events".format(*setting),
            "seconds": seconds,
            "decorrelation": float(np.mean(change**2 / (2 * saved["variance"]))),
            "acceptance": np.mean(rates),
        }

    print(json.dumps([trial(setting) for setting in SETTINGS]))


if __name__ == "__main__":
    main(sys.argv[1])
