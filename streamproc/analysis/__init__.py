"""Analyses that run a pipeline or its models again: budget, review, zeros and Monte Carlo."""
