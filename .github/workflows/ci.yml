name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:
  # A library's new release can break a fresh install while nothing here changes.
  schedule:
    - cron: "17 4 * * 1"

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}-${{ github.event_name }}
  cancel-in-progress: true

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          # The last becomes python3, and .ci/newest finds the first by its name.
          python-version: |
            3.14
            3.11
      - run: .ci/run

  macos:
    runs-on: macos-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.14"
      - name: The README's first command
        run: python3 -m venv .venv && .venv/bin/pip install -q -e . && .venv/bin/python cli.py continue --param N
      - name: The README's tests
        run: python3 -m venv .venv && .venv/bin/pip install -q -e ".[test]" && .venv/bin/pytest -n 2

  windows:
    runs-on: windows-latest
    timeout-minutes: 45
    defaults:
      run:
        shell: cmd
    env:
      PY_PYTHON: "3.14"
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.14"
      - name: The README's first command
        run: py -m venv .venv && .venv\Scripts\pip install -q -e . && .venv\Scripts\python cli.py continue --param N
      - name: The README's tests
        run: py -m venv .venv && .venv\Scripts\pip install -q -e ".[test]" && .venv\Scripts\pytest -n 2
