name: Test

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.13"]
        include:
          - os: macos-15-intel
            python: "3.11"
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      # Qt's libraries and Xvfb on Linux, and OpenGL on Windows.
      - uses: pyvista/setup-headless-display-action@v4
        with:
          qt: true
      - name: Install from wheels
        run: |
          python -m pip install --upgrade "pip>=25.1"
          python -m pip install --only-binary :all: --editable ".[all]" --group test
      - name: Test
        run: python -m pytest -n auto --dist worksteal

  # With the tests beside others' tools, which only the Makefile installs.
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
      - uses: pyvista/setup-headless-display-action@v4
        with:
          qt: true
      - run: make test check docs install-check
