"""Test points and alarms: the same code judges a live flight and a recording."""

from streamproc.monitoring.config_checks import check_monitoring
from streamproc.monitoring.export import points_csv
from streamproc.monitoring.marks import Mark, marks_from_events, read_marks
from streamproc.monitoring.point_result import PointResult
from streamproc.monitoring.points import Points

__all__ = [
    "Mark",
    "PointResult",
    "Points",
    "check_monitoring",
    "marks_from_events",
    "points_csv",
    "read_marks",
]
