"""Calibrations as TOML to paste into a configuration."""

from collections import defaultdict
from collections.abc import Mapping

import tomlkit
from tomlkit.items import Item

from streamproc._jit.compile import Array
from streamproc.calibration.testbed import NozzleCalibration
from streamproc.config.propulsion import Nozzle
from streamproc.toml_text import add_calibration_error, add_section, comment, inline


def as_toml(calibrations: Mapping[str, tuple[Nozzle, NozzleCalibration]]) -> str:
    """A section for each dotted key, then the error sources. Those of the bed are common to all."""
    document, common, own = tomlkit.document(), defaultdict(list), {}
    for key, (nozzle, calibration) in calibrations.items():
        _add_nozzle(document, key, nozzle, calibration)
        bed = "Fan nozzle test" if key.endswith("fan_nozzle") else "Test bed"
        for number, (name, shift) in enumerate(calibration.common.items(), 1):
            add_section(document, f"{key}.shifts.bed_{number}", _curves(calibration, shift))
            common[f"{bed}: {name}"[:100]].append(f"{key}.shifts.bed_{number}.amount")
        for number, shift in enumerate(calibration.own, 1):
            add_section(document, f"{key}.shifts.scatter_{number}", _curves(calibration, shift))
            name = f"{bed}: scatter {number} of {key.removeprefix('engines.')}"
            own[name] = [f"{key}.shifts.scatter_{number}.amount"]
    for name, targets in (common | own).items():
        # Whatever its class on the bed, an error is fixed once it is part of a curve.
        add_calibration_error(document, name, targets, limit=1)
    return tomlkit.dumps(document)


def _add_nozzle(
    document: tomlkit.TOMLDocument, key: str, nozzle: Nozzle, calibration: NozzleCalibration
) -> None:
    area = {"area": f"{nozzle.area:.8g} m^2"} if nozzle.area else {}
    settings = {
        "heat_capacity_ratio": nozzle.heat_capacity_ratio,
        "gas_constant": f"{nozzle.gas_constant:.8g} J/kg/K",
        "expansion": nozzle.expansion,
        "pressure_correlation": nozzle.pressure_correlation,
        "pressure_ratio": calibration.pressure_ratio.tolist(),
    }
    section = add_section(document, key, area | settings)
    for row, (name, curve) in enumerate(zip(calibration.names, calibration.curves, strict=True)):
        percent = 100 * calibration.limit[row] / curve
        remark = f"95 % limit {percent.min():.2f} to {percent.max():.2f} %"
        if row < len(calibration.scatter):
            remark += f"; points scatter by {100 * calibration.scatter[row] / curve.mean():.2f} %"
        section.add(comment(remark)).add(name, _six_places(curve))


def _curves(calibration: NozzleCalibration, shift: Array) -> dict[str, Item]:
    return {name: _six_places(row) for name, row in zip(calibration.names, shift, strict=True)}


def _six_places(values: Array) -> Item:
    return inline([tomlkit.value(f"{value + 0.0:.6f}") for value in values.round(6)])
