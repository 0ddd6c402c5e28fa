"""The rules that a new method or model has to keep."""

from importlib.resources import files

import pytest

from streamproc import load_config
from streamproc.config.installation import METHOD_NAMES
from streamproc.engine.program import Program
from streamproc.models.methods import METHODS
from streamproc.models.plan import make_plan
from streamproc.models.thrust.forces import run_forces
from support import flight_config


def test_the_methods_are_those_that_a_configuration_can_name():
    assert tuple(method.name for method in METHODS) == METHOD_NAMES


def test_a_band_on_an_output_without_derivatives_is_refused():
    layout = make_plan(flight_config("fighter")).frames
    Program(layout, [], 1, [layout.output_named("mach")]).linearize(1)
    program = Program(layout, [], 1, [layout.output_named("calibrated_airspeed")])
    with pytest.raises(RuntimeError, match="calibrated_airspeed carries no derivatives"):
        program.linearize(1)


def test_a_model_that_reads_an_output_without_derivatives_is_refused():
    plan = make_plan(load_config(files("streamproc_replay") / "demo" / "aircraft.toml"))
    layout = plan.frames
    Program(layout, plan.sources, 1).linearize(1)
    place, model = next((i, m) for i, m in enumerate(layout.models) if m.run is run_forces)
    state = model.setup.state._replace(mass=layout.output_named("calibrated_airspeed"))
    layout.models[place] = model._replace(setup=model.setup._replace(state=state))
    with pytest.raises(RuntimeError, match="calibrated_airspeed carries no derivatives"):
        Program(layout, plan.sources, 1).linearize(1)
