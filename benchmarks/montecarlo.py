"""Monte Carlo of the fighter's three fast methods on two cores, against vectorized NumPy."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from array_model import ArrayModel
from measure import fastest, fighter, report
from streamproc import Pipeline
from streamproc.analysis.flight_montecarlo import seek, validate
from streamproc.analysis.inspector import Inspector
from streamproc.analysis.reruns import frame_rerun
from streamproc.models.methods import FAST_METHODS
from streamproc.uncertainty import Sampling

TRIALS = 500_000
CRUISE = 116.0  # s
NAMES = [f"excess_thrust_{method}" for method in FAST_METHODS]


def numpy_trials(model, rerun, seed, count):
    """The same errors from the same distributions. An input with no error stays a scalar."""
    generator = np.random.default_rng(seed)
    errors = generator.standard_normal((len(rerun.sources), count))
    for source in dict.fromkeys(rerun.sources):
        if np.isfinite(dof := source.degrees_of_freedom):
            stretch = np.sqrt(dof / generator.chisquare(dof, count))
            for row in (row for row, other in enumerate(rerun.sources) if other == source):
                errors[row] *= stretch
    inputs = rerun.readings.inputs.tolist()
    for slot, error, size in rerun.readings.pushes.tolist():
        inputs[slot] = inputs[slot] - size * errors[error]
    results = model(inputs)
    return np.array([results[name] for name in NAMES])


def numpy_intervals(model, rerun, batch, apply=map):
    parts = apply(lambda seed: numpy_trials(model, rerun, seed, batch), range(TRIALS // batch))
    ordered = np.sort(np.hstack(list(parts)))
    return ordered[:, [round(0.025 * TRIALS), round(0.975 * TRIALS)]]


def main():
    config, samples = fighter()
    pipeline = Pipeline(config)
    timestamp = seek(pipeline, [samples], CRUISE)["timestamp"][0]
    inspector = Inspector(pipeline)
    model, rerun = ArrayModel(inspector.plan), frame_rerun(inspector, timestamp, NAMES)

    def product(threads):
        return validate(pipeline, timestamp, NAMES, Sampling(TRIALS, threads=threads))

    for (_, run), interval in zip(product(2), numpy_intervals(model, rerun, TRIALS), strict=True):
        np.testing.assert_allclose(run.interval, interval, atol=0.015 * run.u95)

    with ThreadPoolExecutor(2) as pool:
        times = fastest(
            lambda: product(2),
            lambda: product(1),
            lambda: numpy_intervals(model, rerun, TRIALS),
            lambda: numpy_intervals(model, rerun, 10_000),
            lambda: numpy_intervals(model, rerun, 10_000, pool.map),
            repeats=7,
        )
    ours, alone, whole, batched, threaded = times / TRIALS
    print(f"Monte Carlo, a trial of {len(rerun.sources)} errors, from the draws to the intervals:")
    report("NumPy, all trials at once", whole, ours, target=3)
    report("NumPy, in batches that fit the cache", batched, ours, target=3)
    report("NumPy, those batches on two threads", threaded, ours)
    report("Itself on one thread", alone, ours)


if __name__ == "__main__":
    main()
