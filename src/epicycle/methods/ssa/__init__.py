"""Singular spectrum analysis of values on equal steps. Frequencies are in cycles a step."""
