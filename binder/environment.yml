# Only the interpreter: postBuild installs the rest, once the repository is in the image.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
