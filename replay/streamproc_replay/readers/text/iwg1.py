"""IWG1, the comma-separated line in which research aircraft report their state."""

from streamproc.errors import InputError
from streamproc.number_cells import Numbers
from streamproc_replay.readers.stamps import TextClock
from streamproc_replay.readers.text.delimited import DelimitedText
from streamproc_replay.readers.text.header import Header

# The fields after the tag and the time. Any that follow are the operator's own.
IWG1_UNITS = {
    "Lat": "deg", "Lon": "deg", "GPS_MSL_Alt": "m", "WGS_84_Alt": "m", "Press_Alt": "ft",
    "Radar_Alt": "ft", "Grnd_Spd": "m/s", "True_Airspeed": "m/s", "Indicated_Airspeed": "kt",
    "Mach_Number": "", "Vert_Velocity": "m/s", "True_Hdg": "deg", "Track": "deg", "Drift": "deg",
    "Pitch": "deg", "Roll": "deg", "Side_slip": "deg", "Angle_of_Attack": "deg",
    "Ambient_Temp": "degC", "Dew_Point": "degC", "Total_Temp": "degC", "Static_Press": "hPa",
    "Dynamic_Press": "hPa", "Cabin_Pressure": "hPa", "Wind_Speed": "m/s", "Wind_Dir": "deg",
    "Vert_Wind_Spd": "m/s", "Solar_Zenith": "deg", "Sun_Elev_AC": "deg", "Sun_Az_Grd": "deg",
    "Sun_Az_AC": "deg",
}  # fmt: skip
_NUMBERS = Numbers(".")


def _names(fields: int) -> list[str]:
    extra = range(1, fields - len(IWG1_UNITS) + 1)
    return [*IWG1_UNITS, *(f"extra_{number}" for number in extra)]


def parse_iwg1(line: str, clock: TextClock) -> tuple[float, dict[str, float]]:
    """The time and the fields of one line, with NaN for those that are empty."""
    tag, *cells = line.strip().split(",")
    if tag != "IWG1" or len(cells) <= len(IWG1_UNITS):
        raise InputError(f"expected IWG1, a time and {len(IWG1_UNITS)} fields")
    values = [_NUMBERS.read(cell) for cell in cells[1:]]
    return clock.seconds(cells[0]), dict(zip(_names(len(values)), values, strict=True))


class Iwg1(DelimitedText):
    format = "IWG1"

    def _learn_layout(self, lines: list[str]) -> None:
        self._delimiter, self._joins_stamps = ",", False
        rows = self._opening_rows(lines)
        first = next((row for row in rows if row.cells[0] == "IWG1"), None)
        if first is None:
            raise InputError(f"{self.path}: holds no samples")
        names = ("tag", "time", *_names(len(first.cells) - 2))
        units = {name: unit for name, unit in IWG1_UNITS.items() if unit}
        self.time = None  # the format fixes it, whatever a configuration for a live feed says
        self._learn(Header(names, units, 0, first.line, []), rows)
