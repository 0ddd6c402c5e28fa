"""The models that build on the flight model, each added only if the configuration asks for it."""

from streamproc.config import Config
from streamproc.models.fast.flight_setup import FlightModel
from streamproc.models.layout import Layout
from streamproc.models.standard_day.correction_setup import add_standardization
from streamproc.models.thrust.coefficient_setup import add_comparisons, add_moments
from streamproc.models.thrust.force_setup import add_forces, thrust_methods
from streamproc.models.thrust.thrust_notes import performance_notes


def needs_rotation(config: Config) -> bool:
    """Whether any of them uses body rates."""
    return config.airframe is not None and bool(thrust_methods(config))


def add_extensions(layout: Layout, flight: FlightModel) -> None:
    """Add their inputs, outputs and models to the layout of a frame."""
    forces = moments = None
    if thrust_methods(layout.config):
        forces = add_forces(layout, flight)
        moments = add_moments(layout, flight, forces)
        add_comparisons(layout, flight, forces, moments)
    if layout.config.standard:
        add_standardization(layout, flight, layout.config.standard)
    layout.notes += performance_notes(layout.config, {p.column.name for p in layout.published})
