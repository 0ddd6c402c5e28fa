"""Each frame's row of results: its method, band, shares and rolling statistics."""
