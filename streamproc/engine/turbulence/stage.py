"""Owns the measuring of turbulence for one pipeline."""

from typing import Any

from numpy.typing import NDArray

from streamproc._jit.cached_args import cached_args
from streamproc._jit.compile import specialized
from streamproc.engine.program import Program
from streamproc.engine.turbulence.energy_bins import EnergySettings
from streamproc.engine.turbulence.estimate import REMEMBERED_BINS, follow_gusts, new_turbulence
from streamproc.engine.turbulence.gains import bin_frames, gains_of
from streamproc.models.methods import has_air_data
from streamproc.models.plan import Plan
from streamproc.models.slots import ABSENT, DualBatch
from streamproc.signals.timing import frame_time


class GustMeter:
    """`gusts` is a ring of `GUSTS` by frame. Without air data it says that there are none."""

    def __init__(self, plan: Plan, program: Program, ring: int) -> None:
        setup, rate = plan.flight.setup, plan.timing.grid.rate
        state, size = setup.state, bin_frames(rate)
        by_rank = setup.methods["excess_thrust"][setup.methods["rank"].argsort()]
        self._settings = cached_args(
            EnergySettings(
                rate,
                size,
                program.wiring.slots,
                state.airspeed,
                state.pressure_altitude,
                state.temperature,
                state.mass,
                state.excess_thrust,
                setup.details.too_slow_to_fly,
                int(by_rank[0]) if len(by_rank) else ABSENT,
            )
        )
        self._is_active, self._ring = has_air_data(plan.config), ring
        self._gains, self._fits = gains_of(plan.timing), program.fits
        self._follow = specialized(follow_gusts)
        self.memory = frame_time((REMEMBERED_BINS + 6) * size, rate) if self._is_active else 0
        self.restart()

    def restart(self) -> None:
        self._state = cached_args(new_turbulence(self._ring))
        self.gusts: NDArray[Any] = self._state.gusts

    def follow(self, batch: DualBatch, first: int) -> None:
        """Take in the frames from `first` on, as the program has just run them."""
        if self._is_active:
            self._follow(batch, self._fits, self._settings, self._gains, first, self._state)
