"""From raw columns to samples in SI, with the bad ones caught."""
