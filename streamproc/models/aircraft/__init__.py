"""What every method starts from: mass, air data, flow angles, rotation and wind."""
