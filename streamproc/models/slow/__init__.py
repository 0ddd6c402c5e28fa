"""The methods that differentiate a smoothed track: energy and position."""
