"""The live view of `streamproc tail`."""

import threading
import time
from collections.abc import Iterator
from typing import Literal

from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from streamproc.bus.subscriber import Gaps, Subscriber
from streamproc.bus.wire import Map
from streamproc.units import conversion, us_unit
from streamproc_services.live.lifecycle import printable

_STALE = 1.0  # s

Units = Literal["si", "us"]


class _Frames:
    """The latest frame of each aircraft."""

    def __init__(self, subscriber: Subscriber, aircraft: str | None, units: Units) -> None:
        self._subscriber, self._aircraft, self._units = subscriber, aircraft, units
        self._latest: dict[str, tuple[Map, float]] = {}
        self.gaps = Gaps()

    def gather(self, seconds: float, stop: threading.Event) -> None:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and not stop.is_set():
            message = self._subscriber.receive(0.05)
            if message and self._aircraft in (None, message.aircraft):
                self.gaps.note(message)
                frame = message.payload[-1] if type(message.payload) is list else message.payload
                if type(frame) is dict:
                    self._latest[message.aircraft] = frame, time.monotonic()

    def describe(self) -> Iterator[dict[str, str]]:
        """Each aircraft's figures by heading. A stale frame shows none."""
        for aircraft, (frame, arrived) in sorted(self._latest.items()):
            age = time.monotonic() - arrived
            status = " ".join(str(frame.get(key) or "") for key in ("status", "status_channel"))
            shown = frame if age <= _STALE else {}
            yield {
                "Aircraft": aircraft + (" (replay)" if frame.get("replay") else ""),
                "Elapsed": self._figure(frame, "elapsed", "s", 1),
                "Status": status.strip() if shown else f"STALE for {age:.0f} s",
                "Excess thrust": self._figure(shown, "excess_thrust", "N", 0, band=True),
                "Rolling mean": self._figure(shown, "excess_thrust_mean", "N", 0, band=True),
                "Method": str(shown.get("method") or "-"),
                "Mach": self._figure(shown, "mach", "", 3),
                "Altitude": self._figure(shown, "pressure_altitude", "m", 0),
                "Alpha": self._figure(shown, "alpha", "deg", 2),
                "Load factor": self._figure(shown, "nz_wind", "", 2),
            }

    def _figure(self, frame: Map, name: str, unit: str, places: int, band: bool = False) -> str:
        values = [frame.get(key) for key in (name, f"{name}_u95")[: 1 + band]]
        shown = us_unit(name, unit) if self._units == "us" else unit
        scale = conversion(shown, unit).scale if shown != unit else 1.0
        figures = [f"{x / scale:,.{places}f}" for x in values if isinstance(x, int | float)]
        return f"{' ± '.join(figures)} {shown}".strip() if len(figures) == len(values) else "-"


def tail(subscriber: Subscriber, aircraft: str | None, units: Units, stop: threading.Event) -> None:
    """Show results until `stop`: redrawn in a terminal, and otherwise a line a second."""
    frames, console = _Frames(subscriber, aircraft, units), Console()
    if not console.is_terminal:
        while not stop.is_set():
            frames.gather(1.0, stop)
            for figures in frames.describe():
                print(printable("; ".join(f"{k}: {v}" for k, v in figures.items())), flush=True)
        return
    with Live(console=console, auto_refresh=False) as live:
        while not stop.is_set():
            live.update(_table(list(frames.describe()), frames.gaps.maps), refresh=True)
            frames.gather(0.2, stop)


def _table(columns: list[dict[str, str]], lost: int) -> Table | Text:
    if not columns:
        return Text("Waiting for results...")
    table = Table(show_header=False, caption=f"{lost} frames did not arrive" if lost else None)
    table.add_column()
    for _ in columns:
        table.add_column(justify="right", min_width=22)
    for heading in columns[0]:
        cells = [Text(printable(figures[heading])) for figures in columns]
        for cell in cells:
            if heading == "Status" and cell.plain != "ok":
                cell.stylize("reverse")
        table.add_row(heading, *cells, style="bold" if heading == "Excess thrust" else None)
    return table
