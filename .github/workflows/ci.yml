name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: bash .ci/run

  # This job has not been run yet. It leaves out the tests that need Linux or an outside program.
  elsewhere:
    strategy:
      fail-fast: false
      matrix:
        include:
          - {os: macos-latest, python: "3.11"}
          - {os: macos-latest, python: "3.14"}
          - {os: ubuntu-latest, python: "3.14"}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
      - run: make test-portable

  regressions:
    if: github.event_name == 'pull_request'
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: sudo apt-get update -qq && sudo apt-get install -y -qq valgrind
      - name: asv continuous
        run: make continuous BASE="$BASE"
        env:
          BASE: ${{ github.event.pull_request.base.sha }}
      - name: Summary
        if: always()
        run: >
          .venv/bin/zonobench compare --markdown
          .asv/results/*/"${BASE:0:8}"-*.json .asv/results/*/"${GITHUB_SHA:0:8}"-*.json
          >> "$GITHUB_STEP_SUMMARY" || true
        env:
          BASE: ${{ github.event.pull_request.base.sha }}
