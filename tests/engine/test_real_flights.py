"""Recordings that other people made. These skip where the files are absent."""

import numpy as np

from support import read_csv, shared_recording
from validation.recorded import (
    airborne,
    citation,
    citation_bands,
    citation_mach_error,
    f16_largest_nx,
    f16_largest_nz_error,
    trimmed_f16,
)


def test_the_citation_has_no_result_on_the_ground_and_one_in_flight():
    frames, own = citation(), read_csv(shared_recording("citation.csv.gz"))
    parked = np.interp(frames["timestamp"], own["time"], own["Dadc1_cas"]) < 70
    assert parked.sum() > 3000 and not np.isfinite(frames["excess_thrust"][parked]).any()
    flown = airborne(frames)
    assert np.isfinite(flown["excess_thrust"] + flown["excess_thrust_u95"]).all()
    assert citation_mach_error() < 0.0005


def test_nasas_trimmed_mach_2_case_has_no_excess_thrust():
    assert f16_largest_nx("position") < 0.00004 and f16_largest_nx("energy") < 0.00001
    assert f16_largest_nz_error() < 0.00001
    assert all("gas_model" in warnings for warnings in trimmed_f16()["warnings"])


def test_on_the_citation_the_bands_cover_the_difference_of_the_methods_without_being_wide():
    beyond, median_band, disagreeing = citation_bands()
    assert beyond < 0.06 and median_band < 0.010 and disagreeing < 0.02
