"""The worked examples of Abernethy's handbook, AEDC-TR-73-5."""

import pytest

from streamproc.uncertainty import propagate
from worked_examples import Examples, error, reading, u95

examples = Examples("aedc-")


@pytest.mark.parametrize("case", examples.cases)
def test_worked_example(case):
    examples.check(case)


@examples.solves("aedc-nonsymmetric")
def _(B_minus, B_plus, S, t95):
    bands = [
        reading("x", 0, pair, S).band("additive") for pair in zip(B_minus, B_plus, strict=True)
    ]
    return {"U_minus": [b.lower for b in bands], "U_plus": [b.upper for b in bands]}


@examples.solves("aedc-combine-order")
def _(B, S, t95):
    parts = [reading(i, 0, B[i], S[i]) for i in range(2)]
    each, band = [part.band("additive").u95 for part in parts], sum(parts).band("additive")
    wrong = u95(error("a", each[0]) + error("b", each[1]))
    return {
        "U_each": each,
        "B": band.systematic,
        "S": band.random,
        "U": band.u95,
        "U_wrong_order": wrong,
        "excess_over_wrong": 100 * (band.u95 / wrong - 1),
    }


@examples.solves("aedc-venturi")
def _(names, nominal, S, B):
    given = {row[0]: reading(*row) for row in zip(names, nominal, B, S, strict=True)}
    flow = propagate(lambda FA, Cstar, Aeff, P1, T1: FA * Cstar * Aeff * P1 / T1**0.5, **given)
    band, slopes = flow.band("additive"), {row.name: row.coefficient for row in flow.influences()}
    return {
        "Wa": band.value,
        "S": band.random,
        "B": band.systematic,
        "U_add_t2": band.u95,
        "sensitivities": [slopes[name] for name in names],
    }


@examples.solves("aedc-tsfc")
def _(names, nominal, B, S, df):
    given = {row[0]: reading(*row) for row in zip(names, nominal, B, S, df, strict=True)}
    band = propagate(lambda FN, Wf: Wf / FN, **given).band("additive")
    return {
        "U_inputs": [x.band("additive").u95 for x in given.values()],
        "TSFC": band.value,
        "S": band.random,
        "B": band.systematic,
        "df": band.degrees_of_freedom,
        "U": band.u95,
        "U_table_IV": band.u95,
    }


@examples.solves("aedc-student-t")
def _(df):
    return {"t95": [reading("x", 0, 0, 1, float(dof)).band("gum").u95 for dof in df]}
