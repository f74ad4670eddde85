name: Nightly
on:
  schedule:
    - cron: "17 2 * * *"
  workflow_dispatch:
permissions:
  contents: read
jobs:
  slow-tests:
    runs-on: ubuntu-24.04
    container: debian:12
    steps:
      - uses: actions/checkout@v4
      - run: ci/test
        env:
          ALLOCFUZZ_SLOW_TESTS: "1"
  fuzz:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    permissions:
      actions: read
      contents: read
      security-events: write
    strategy:
      fail-fast: false
      matrix:
        target: [ptmalloc, dlmalloc, mtpool]
        engine: [libfuzzer, afl]
    steps:
      - uses: actions/checkout@v4
      - uses: ./
        with:
          target: ${{ matrix.target }}
          engine: ${{ matrix.engine }}
          name: ${{ matrix.target }}-${{ matrix.engine }}
          time: "3600"
          code-scanning: "true"
