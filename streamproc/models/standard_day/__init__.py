"""One frame's excess thrust, corrected to standard conditions."""
