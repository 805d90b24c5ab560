# The dependencies of pyproject.toml, for conda. Then install the package itself: pip install --no-deps .
name: halfwidth
channels: [conda-forge, bioconda]
dependencies:
  - python>=3.11
  - greenlet>=3.0
  - jinja2>=3.1
  - matplotlib>=3.9
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2
  - pyarrow>=16
  - pydantic>=2.10
  - pyyaml>=6.0
  - scipy>=1.13
  - snakemake>=9.27,<10
  - snakemake-executor-plugin-slurm>=2.8
  - pip
  - pip:
      - ziamath>=0.13
