name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    container:
      image: node:22-bookworm
      # Tests of failing disks mount file systems and trace processes.
      options: --privileged
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
        with:
          # The upgrade step builds the last release from history.
          fetch-depth: 0
      - run: git config --global --add safe.directory '*'
      - run: .ci/run
