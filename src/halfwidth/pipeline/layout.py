"""Places in a run's folder that several modules must agree on."""

from pathlib import Path

JOBS = Path("plan/jobs.json")
"""The jobs that Snakemake is to run."""
LISTINGS = Path("cells")
"""A file for each study, which lists the cells behind its tables."""
