"""Each channel's noise: what is measured of it in bands, and what is declared."""
