"""Drives Snakemake for `halfwidth replicate`, and shows what it does."""
