"""Measures the gusts that the aircraft meets, so that they can be put in the bands."""
