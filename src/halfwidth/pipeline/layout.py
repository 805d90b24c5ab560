"""Places in a run's folder that several modules must agree on."""

from pathlib import Path

AGENDA = Path("plan/jobs.json")
"""The jobs of the latest plan."""
RECEIPTS = Path("plan/receipts")
LEFTOVERS = Path("plan/leftovers.json")
"""The files to remove once a run really starts."""
COMPILING = Path("plan/compiling")
"""Holds a file for each job that is compiling a kernel."""
LISTINGS = Path("cells")
"""A file for each study, which lists the cells behind its tables."""
FIGURE_LISTS = Path("figures/lists")
FINDINGS = Path("findings.txt")
REPORT = Path("report.html")
OUTDATED = Path("outdated")
"""Results that no longer follow from the config, and that a run ended without making anew."""
SNAKEMAKE_LOG = Path("logs/snakemake.log")
