"""Recordings made of rows of text cells: delimited text, IWG1 and spreadsheets."""
