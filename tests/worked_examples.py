"""Holding the public uncertainty interface against the worked examples of a report."""

import json
import math

import numpy as np
import pytest

from streamproc.uncertainty import Source, measured
from support import TESTS, published


class Examples:
    """A report's examples that have inputs. One that has no solution fails."""

    def __init__(self, prefix, leave_out=()):
        cases = json.loads((TESTS / "published-examples.json").read_text())
        solvable = (case["id"] for case in cases if case["status"] != "inputs_missing")
        self.cases = [
            case for case in solvable if case.startswith(prefix) and case not in leave_out
        ]
        self._solutions = {}

    def solves(self, *cases):
        return lambda function: self._solutions.update(dict.fromkeys(cases, function))

    def check(self, case):
        inputs = {name: entry["value"] for name, entry in published(case)["inputs"].items()}
        found, results = self._solutions[case](**inputs), published(case)["results"]
        assert set(found) >= set(results)
        for name, value in found.items():
            result = results.get(name) or {"recomputed": published(case)["also_computed"][name]}
            if name == "pareto_order":
                assert value == result["recomputed"]
            else:
                assert value == pytest.approx(result["recomputed"], rel=1e-5), name
                if result.get("abs_tolerance") is not None:
                    gap = np.abs(np.subtract(value, result["printed"]))
                    assert np.all(gap <= np.multiply(result["abs_tolerance"], 1 + 1e-9)), name


def reading(name, value, bias, precision, dof=math.inf):
    return measured(
        value, Source(f"{name} B", bias), Source.from_deviation(f"{name} S", precision, dof)
    )


def error(name, limit, kind="systematic", category=None):
    return measured(0.0, Source(name, limit, kind, category=category))


def u95(estimate, **only):
    return estimate.only(**only).band().u95
