"""Verifying, reproducing, comparing and exporting bundles."""
