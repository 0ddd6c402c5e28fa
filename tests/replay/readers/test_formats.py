"""Each format is written by a library of its own, and must read back as the known recording."""

import datetime
import gzip

import h5netcdf
import h5py
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest
import scipy.io

from recordings import (
    COLUMNS,
    TIME,
    UNITS,
    assert_is_the_recording,
    cell_rows,
    config,
    joined,
    read,
    saved,
    text_of,
)
from streamproc import Block, InputError
from streamproc_replay import open_recording
from streamproc_replay.readers import limits
from streamproc_replay.readers.merging import merge

OWN_TIMES = {name: (TIME[np.isfinite(x)], x[np.isfinite(x)]) for name, x in COLUMNS.items()}


def parquet(path, time=TIME):
    columns = {name: pa.array(x, from_pandas=True) for name, x in COLUMNS.items()}
    pyarrow.parquet.write_table(pa.table({"Time": time, **columns}), path, row_group_size=7)


def parquet_timestamps(path):
    parquet(path, pa.array((TIME * 1e9).astype(int), pa.timestamp("ns", "UTC")))


def parquet_text_time(path):
    parquet(path, [f"00:01:{t - 60:05.2f}" for t in TIME])


def matlab(path, **options):
    scipy.io.savemat(path, {"Time": TIME, **COLUMNS}, appendmat=False, **options)


def matlab_4(path):
    matlab(path, format="4")


def matlab_structs(path):
    fields = {name: {"data": x, "units": UNITS[name]} for name, x in COLUMNS.items()}
    flight = {"flight": {"Time": {"data": TIME, "units": "sec"}, **fields}}
    scipy.io.savemat(path, flight, do_compression=True)


def matlab_own_times(path):
    scipy.io.savemat(path, {n: {"Time": t, "values": x} for n, (t, x) in OWN_TIMES.items()})


def matlab_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, (time, values) in OWN_TIMES.items():
            file[f"{name}/Time"], file[f"{name}/data"] = time[None], values[None]
            file[f"{name}/units"] = np.array([[ord(letter)] for letter in UNITS[name]], np.uint16)
            file[f"{name}/units"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def hdf5_groups(path):
    with h5py.File(path, "w") as file:
        file["fast/Time"], file["slow/Time"] = TIME, OWN_TIMES["TAT"][0]
        file["fast/Hp"], file["fast/vane/AOA"] = COLUMNS["Hp"], COLUMNS["AOA"]
        file["slow/TAT"], file["note"] = OWN_TIMES["TAT"][1], "calm"


def hdf5_table(path):
    with h5py.File(path, "w") as file:
        file["log"] = np.rec.fromarrays([TIME, *COLUMNS.values()], names=["Time", *COLUMNS])


def hdf5_times_by_name(path):
    with h5py.File(path, "w") as file:
        file["Time"], file["Hp"], file["AOA"] = TIME, COLUMNS["Hp"], COLUMNS["AOA"]
        file["TAT_time"], file["TAT"] = OWN_TIMES["TAT"]


def netcdf_3(path):
    with scipy.io.netcdf_file(path, "w") as file:
        file.createDimension("Time", None)
        for name, values in {"Time": TIME, **COLUMNS}.items():
            variable = file.createVariable(name, "d", ("Time",))
            variable[:], variable._FillValue = np.nan_to_num(values, nan=-32767), -32767.0
            variable.units = UNITS.get(name, "seconds since 1970-01-01 00:00:00 +0000")


def netcdf_4(path):
    with h5netcdf.File(path, "w") as file:
        file.dimensions = {"Time": 30, "slow": 10}
        file.create_variable("Time", ("Time",), data=TIME)
        clock = file.create_variable("slow", ("slow",), data=OWN_TIMES["TAT"][0] - 60)
        clock.attrs["units"] = "seconds since 1970-01-01 00:01:00"
        file.create_variable("AOA", ("Time",), data=COLUMNS["AOA"])
        file.create_variable("TAT", ("slow",), data=OWN_TIMES["TAT"][1])
        packed = file.create_variable("Hp", ("Time",), data=np.arange(30, dtype=np.int16))
        packed.attrs.update(scale_factor=3.5, add_offset=12435.25)


def workbook(path, time=TIME, sheets=("Data",)):
    book = openpyxl.Workbook()
    book.active.append(["Flight 12"])
    for title in sheets:
        sheet = book.create_sheet(title)
        for row in [["Second sortie"], [], ["Time", *COLUMNS], ["", "ft", "deg", "°C"]]:
            sheet.append(row)
        for row in zip(time, *COLUMNS.values(), strict=True):
            sheet.append([x if x == x else None for x in row])
    book.save(path.with_suffix(".xlsx"))
    path.with_suffix(".xlsx").replace(path)


def workbook_times(path):
    workbook(path, [datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=t) for t in TIME])


def folder_own_times(path):
    path.mkdir()
    headers = {"Hp": "Time,value\n", "AOA": "t [s],AOA [deg]\n", "TAT": ""}
    for name, pair in OWN_TIMES.items():
        rows = text_of([str(t), str(x)] for t, x in zip(*pair, strict=True))
        saved(path, headers[name] + rows, f"{name}.csv")
    saved(path, "Exported after the flight.\n", "readme.txt")


def folder_bare_values(path):
    path.mkdir()
    for name, *cells in zip(*cell_rows(), strict=True):
        saved(path, "".join(f"{cell or 'NaN'}\n" for cell in cells), f"{name}.csv")


def gzipped_netcdf(path):
    netcdf_3(path)
    path.write_bytes(gzip.compress(path.read_bytes()))


WRITERS = [
    parquet, parquet_timestamps, parquet_text_time, matlab, matlab_4, matlab_structs,
    matlab_own_times, matlab_73, hdf5_groups, hdf5_table, hdf5_times_by_name, netcdf_3, netcdf_4,
    gzipped_netcdf, workbook, workbook_times, folder_own_times, folder_bare_values,
]  # fmt: skip


@pytest.fixture
def path(tmp_path):
    return tmp_path / "flight.mat"  # formats are told by their content


@pytest.mark.parametrize("write", WRITERS)
def test_every_format_gives_the_same_recording(path, write, monkeypatch):
    write(path)
    monkeypatch.setattr(limits, "block_rows", lambda columns: 4)
    time = (
        '{ column = "Time" }' if write is parquet_timestamps else '{ column = "Time", unit = "s" }'
    )
    assert_is_the_recording(read(path, time=time))
    unconfigured = open_recording(path)
    assert len(unconfigured.columns) == 3
    assert_is_the_recording(joined(unconfigured.blocks(list(COLUMNS))))


@pytest.mark.parametrize("write", [matlab_structs, matlab_73, netcdf_3, workbook])
def test_the_units_that_a_file_states_are_held_against_the_configuration(path, write):
    write(path)
    with pytest.raises(InputError, match=r"is in ft, but channels\.pressure_altitude"):
        ours = config()
        metres = ours.channels["pressure_altitude"].model_copy(update={"unit": "m"})
        open_recording(
            path, ours.model_copy(update={"channels": {"pressure_altitude": metres}})
        ).blocks()


@pytest.mark.parametrize("write", [parquet, matlab, matlab_73, hdf5_groups, netcdf_3, workbook])
def test_a_file_cut_in_half_is_refused_by_name(path, write):
    write(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=r"flight\.mat"):
        read(path)


def test_a_rate_is_a_time_base(path):
    scipy.io.savemat(
        path, {"A": {"data": [1.0, 2, 3, 4], "Rate": 2}, "B": {"data": [5.0, 6], "Rate": 1}}
    )
    block = joined(open_recording(path))
    assert block.time.tolist() == [0, 0.5, 1, 1.5]
    np.testing.assert_array_equal(block["B"], [5, np.nan, 6, np.nan])


def test_fast_netcdf_channels_are_spread_over_their_second(path):
    with scipy.io.netcdf_file(path, "w") as file:
        file.createDimension("Time", 2)
        file.createDimension("sps4", 4)
        file.createVariable("Time", "i", ("Time",))[:] = [10, 11]
        file.createVariable("A", "f", ("Time", "sps4"))[:] = np.arange(8).reshape(2, 4)
    block = joined(open_recording(path))
    assert block.time.tolist() == (10 + block["A"] / 4).tolist()


def test_the_columns_of_a_matrix_are_numbered(path):
    scipy.io.savemat(path, {"log": np.column_stack([TIME, *COLUMNS.values()])})
    recording = open_recording(path)
    assert recording.columns == ("log[2]", "log[3]", "log[4]")
    assert_is_the_recording(joined(recording))


def test_a_channel_is_not_given_a_time_of_another_length(path):
    scipy.io.savemat(path, {"Time": TIME, **COLUMNS, "AOA": COLUMNS["AOA"][1:]})
    with pytest.raises(InputError, match='"AOA" has 29 samples, and no time of that length'):
        read(path)


def test_bare_values_must_match_their_times_in_number(path):
    folder_bare_values(path)
    saved(path, "1.5\n" * 29, "AOA.csv")
    with pytest.raises(InputError, match=r"AOA\.csv: has fewer values than Time\.csv"):
        read(path)


def test_two_sheets_that_both_fit_must_be_chosen_between(path):
    workbook(path, sheets=("Raw", "Edited"))
    with pytest.raises(InputError, match='"Raw" and "Edited" both hold'):
        read(path)
    assert_is_the_recording(read(path, recording='sheet = "Edited"'))


def test_a_sheets_numbers_do_not_depend_on_the_decimal_mark_declared_for_text(path):
    times = np.arange(30) + 1.125
    workbook(path, times)
    assert_is_the_recording(read(path, recording='decimal = ","'), times)


def test_a_matlab_file_too_large_for_memory_is_refused_before_it_is_loaded(path, monkeypatch):
    scipy.io.savemat(path, {"Time": np.zeros(20_000)}, do_compression=True)
    monkeypatch.setattr(limits, "MAX_IN_MEMORY", 100_000)
    with pytest.raises(InputError, match="read whole"):
        read(path)


def test_a_small_file_that_claims_endless_samples_is_refused(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("Time", (10**12,), "f8", chunks=(1024,))
    with pytest.raises(InputError, match="expands past the limit"):
        read(path)


def stream(name, times):
    for start in range(0, len(times), 3):
        yield Block.from_columns(times[start : start + 3], {name: times[start : start + 3]})


@pytest.mark.parametrize("place", range(1, 8))
@pytest.mark.parametrize("stray", [1e9, -5.0])
def test_a_stray_stamp_in_one_channel_costs_only_its_sample(place, stray):
    times, notes = np.arange(9.0), []
    times[place] = stray
    streams = {"a": stream("a", times), "b": stream("b", np.arange(9) + 0.5)}
    block = joined(merge(streams, ("a", "b"), notes.append))
    assert block.time.tolist() == [t for t in np.arange(0, 9, 0.5) if t != place]
    assert np.nansum(block.values, axis=1).tolist() == block.time.tolist()
    assert notes == ["Samples left out of a for a repeated or stray time stamp: 1."]


def test_a_clock_that_starts_again_cannot_be_merged():
    streams = {"a": stream("a", np.tile(np.arange(99.0), 2)), "b": stream("b", np.arange(99.0))}
    with pytest.raises(InputError, match="a: time runs backward after 98"):
        joined(merge(streams, ("a", "b"), print))
