"""The stream's clock: which rows to believe, and which come from a side source."""
