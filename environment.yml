# conda env create -f environment.yml && conda activate diffnet
# The dependencies are listed once, in pyproject.toml.
name: diffnet
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - pip
  - pip:
      - --editable .[dev]
