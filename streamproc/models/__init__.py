"""The physics wired to an installation: which inputs each equation reads, and what it writes."""
