# This workflow has not been run yet, so its first run may show faults in it or in ms2rank.
name: systems

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, macos-latest, macos-15-intel, windows-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install as a user would
        run: python -m pip install ".[web]"
      - name: Search the examples
        run: ms2rank identify src/ms2rank/data/examples.mgf -o hits.xlsx --report hits.html
      - name: Build a database on two workers
        run: ms2rank db build tests/quirks/compounds.tsv -o own.ms2db --jobs 2
      - name: Install the tests
        run: python -m pip install -e ".[web,test]"
      - name: Test
        if: runner.os != 'Windows'
        run: python -m pytest
      # The other folders have tests that send POSIX signals, or use pipes, links and permissions.
      - name: Test what Windows can run
        if: runner.os == 'Windows'
        run: >-
          python -m pytest tests/test_windows.py tests/confidence tests/network tests/chem tests/evaluation tests/fragments
          tests/output tests/scorers tests/search tests/ions tests/formulas
