"""The methods that need one frame alone: the accelerometers."""
