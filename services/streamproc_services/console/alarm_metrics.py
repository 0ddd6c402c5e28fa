"""Standing alarms, for Prometheus."""

import collections
import itertools
from collections.abc import Iterator, Mapping
from typing import get_args

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from streamproc.config.monitoring import Severity
from streamproc_services.console.aircraft_state import AircraftState


class AlarmCollector(Collector):
    def __init__(self, aircraft_states: Mapping[str, AircraftState]) -> None:
        self._aircraft_states = aircraft_states

    def collect(self) -> Iterator[GaugeMetricFamily]:
        family = GaugeMetricFamily(
            "streamproc_alarms",
            "Standing alarms: active, acknowledged and still active, or returned to normal unseen.",
            labels=["aircraft", "severity", "state"],
        )
        for aircraft, aircraft_state in self._aircraft_states.items():
            counts = collections.Counter(
                (
                    a.severity,
                    "acknowledged" if a.acknowledged else "active" if a.active else "returned",
                )
                for a in list(aircraft_state.alarms.standing.values())
            )
            states = ("active", "acknowledged", "returned")
            for labels in itertools.product(get_args(Severity), states):
                family.add_metric([aircraft, *labels], counts[labels])
        yield family
