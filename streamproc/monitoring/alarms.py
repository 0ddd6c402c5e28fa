"""Alarms: raised after their persistence, and cleared only when acknowledged and back to normal."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamproc.config import Config
from streamproc.config.monitoring import Alarm, Severity, Written
from streamproc.frames import Frames
from streamproc.monitoring.flags import is_flagged
from streamproc.monitoring.targets import required_u95

_ROUNDING = 1e-5  # s
# The frames' warnings that are alarms with no configuration. The braces are for the method in use.
_WARNING_ALARMS = {
    "set_aside": ("Methods: set aside", "a preferred method is suspect, so {} gives the result"),
    "suspect": ("Methods: suspect", "{} is suspect, and still gives the result"),
}


class AlarmState(NamedTuple):
    """An alarm stands until it is both acknowledged and no longer active."""

    name: str
    severity: Severity
    message: str
    timestamp: float  # of the latest change
    active: bool = True
    acknowledged: bool = False


class _Finding(NamedTuple):
    """A rule applied to frames. A frame that is not `known` says nothing either way."""

    known: NDArray[np.bool_]
    violated: NDArray[np.bool_]
    describe: Callable[[int], str]


class Alarms:
    """One aircraft's alarms. `on_change` is told of every change of state."""

    def __init__(self, config: Config, on_change: Callable[[AlarmState], None]) -> None:
        self.standing: dict[str, AlarmState] = {}
        self._config, self._on_change = config, on_change
        self._contrary_since: dict[str, float] = {}

    def watch_frames(self, frames: Frames) -> None:
        """Apply the rules that concern these results or cross-checks."""
        for rule in self._config.alarm:
            if finding := self._find(rule, frames):
                self._follow(finding, frames, rule.name, rule.severity, rule.persistence)
        if "warnings" in frames:
            for warning, (name, message) in _WARNING_ALARMS.items():
                self._follow(_warned(frames, warning, message), frames, name, "warning", 0.0)

    def watch_channels(self, timestamp: float, channels: Mapping[str, Mapping[str, Any]]) -> None:
        """Apply the rules that concern channel health. Each channel has an alarm of its own."""
        for rule in self._config.alarm:
            if rule.kind not in _CHANNEL_RULES:
                continue
            for channel, health in channels.items():
                if rule.channel not in (None, channel):
                    continue
                name = rule.name if rule.channel else f"{rule.name}: {channel}"
                fault = _CHANNEL_RULES[rule.kind](rule, health)
                persistence = 0.0 if rule.kind == "frozen" else rule.persistence
                if fault is not None and self._persists(name, bool(fault), timestamp, persistence):
                    message = f"{channel} {fault}" if fault else None
                    self.report(name, rule.severity, message, timestamp)

    def watch_silence(self, timestamp: float, silence: float) -> None:
        """When all data stop, so does the stream's clock: `silence` is by the wall clock, in s."""
        for rule in self._config.alarm:
            if rule.kind == "stale":
                message = "no results are arriving" if silence > 1 + rule.persistence else None
                self.report(f"{rule.name}: all channels", rule.severity, message, timestamp)

    def report(self, name: str, severity: Severity, message: str | None, timestamp: float) -> None:
        """Set an alarm active with a message, or back to normal with None."""
        if (message is not None) == self._is_active(name):
            return
        if message is None:
            self._change(self.standing[name]._replace(active=False, timestamp=timestamp))
        else:
            self._change(AlarmState(name, severity, message, timestamp))

    def acknowledge(self, name: str, timestamp: float) -> None:
        if not self.standing[name].acknowledged:
            self._change(self.standing[name]._replace(acknowledged=True, timestamp=timestamp))

    def restart_clock(self) -> None:
        """Forget how long conditions have lasted, as after a seek."""
        self._contrary_since.clear()

    def _follow(
        self, finding: _Finding, frames: Frames, name: str, severity: Severity, persistence: float
    ) -> None:
        rows, times = np.flatnonzero(finding.known), frames["timestamp"]
        if (finding.violated[rows] == self._is_active(name)).all():
            rows = rows[-1:]
        for row in rows.tolist():
            if self._persists(name, finding.violated[row], times[row], persistence):
                message = finding.describe(row) if finding.violated[row] else None
                self.report(name, severity, message, float(times[row]))

    def _change(self, state: AlarmState) -> None:
        self.standing[state.name] = state
        if state.acknowledged and not state.active:
            del self.standing[state.name]
        self._on_change(state)

    def _is_active(self, name: str) -> bool:
        return name in self.standing and self.standing[name].active

    def _persists(self, name: str, violated: bool, time: float, persistence: float) -> bool:
        """Whether the condition has now been at odds with the alarm's state for long enough."""
        if violated != self._is_active(name):
            since = self._contrary_since[name] = min(self._contrary_since.get(name, time), time)
            if time - since < persistence - _ROUNDING:
                return False
        self._contrary_since.pop(name, None)
        return violated != self._is_active(name)

    def _find(self, rule: Alarm, frames: Frames) -> _Finding | None:
        if rule.kind == "limit" and rule.result in frames:
            return _beyond_limit(rule, frames)
        if rule.kind == "band" and "excess_thrust_mean_u95" in frames:
            band = frames["excess_thrust_mean_u95"]
            allowed = required_u95(self._config.requirement, frames["excess_thrust_mean"])
            message = f"the rolling mean's band is wider than {self._config.requirement.u95}"
            return _Finding(~np.isnan(band), band > allowed, lambda _: message)
        if rule.kind == "disagreement" and "consistency" in frames:
            verdict = frames["consistency"]
            describe = functools.partial(_name_suspect, frames)
            return _Finding(verdict != "unavailable", verdict == "disagree", describe)
        return None


def _beyond_limit(rule: Alarm, frames: Frames) -> _Finding:
    values, unit = frames[rule.result], frames.columns[frames.columns.positions[rule.result]].unit
    high = rule.above.level(unit) if rule.above else math.inf
    low = rule.below.level(unit) if rule.below else -math.inf

    def describe(row: int) -> str:
        side = "above" if values[row] > high else "below"
        limit: Written = getattr(rule, side)
        return f"{rule.result} reached {limit.alike(values[row], unit)}, {side} {limit}"

    return _Finding(~np.isnan(values), (values > high) | (values < low), describe)


def _warned(frames: Frames, warning: str, message: str) -> _Finding:
    known, violated = ~np.isnan(frames["excess_thrust"]), is_flagged(frames, "warnings", warning)
    return _Finding(known, violated, lambda row: message.format(frames["method"][row]))


def _name_suspect(frames: Frames, row: int) -> str:
    suspect = frames["suspect"][row]
    return "the methods disagree" + (
        f"; suspect {suspect}" if suspect not in ("", "unknown") else ""
    )


# Each gives what is wrong with a channel, "" if nothing is, or None if it cannot tell.


def _stale(rule: Alarm, health: Mapping[str, Any]) -> str | None:
    return f"is {health['status']}" if health["status"] in ("stale", "missing") else ""


def _frozen(rule: Alarm, health: Mapping[str, Any]) -> str | None:
    # Mass and the like rightly stay the same, so unless named a channel must be declared noisy.
    if _stale(rule, health) or not (rule.channel or (health["declared_noise"] or 0) > 0):
        return None
    is_frozen = (health["unchanged_for"] or 0) >= rule.persistence
    return f"has not changed for {rule.persistence:g} s" if is_frozen else ""


def _noisy(rule: Alarm, health: Mapping[str, Any]) -> str | None:
    noise, declared = health["noise"], health["declared_noise"]
    if noise is None or math.isnan(noise) or not (declared or 0) > 0:
        return None
    ratio = noise / declared
    return f"has {ratio:.1f} times its declared noise" if ratio > rule.factor else ""


_CHANNEL_RULES = {"stale": _stale, "frozen": _frozen, "noise": _noisy}
