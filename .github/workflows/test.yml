# This workflow has not yet run on GitHub. It has been checked with actionlint, and its make targets have run on Linux.
name: Tests

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 4 * * 1" # new releases of the libraries can break code that has not changed

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  pinned:
    name: Everything, with the pinned versions
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
      - name: Install torch without CUDA
        run: |
          python -m venv .venv
          .venv/bin/pip install "$(grep '^torch==' requirements.txt)" --index-url https://download.pytorch.org/whl/cpu
      - run: make test docs PYTHON=python

  core:
    name: ${{ matrix.target }}, Python ${{ matrix.python }}, ${{ matrix.system }}
    runs-on: ${{ matrix.system }}
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        include:
          - { system: ubuntu-latest, python: "3.11", target: test-oldest }
          - { system: ubuntu-latest, python: "3.12", target: test-newest }
          - { system: ubuntu-latest, python: "3.13", target: test-newest }
          - { system: ubuntu-latest, python: "3.14", target: test-newest }
          - { system: ubuntu-latest, python: "3.15", target: test-newest }
          - { system: macos-latest, python: "3.14", target: test-newest }
          # Windows runs only the quick tests, since many others send POSIX signals or make symbolic links.
          - { system: windows-latest, python: "3.14", target: test-newest, tests: "@tests/quick.txt" }
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - if: runner.os == 'Windows'
        run: choco install make --no-progress
      - run: make ${{ matrix.target }} PYTHON=python TESTS=${{ matrix.tests }}
