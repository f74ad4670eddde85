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
    strategy:
      fail-fast: false
      matrix:
        image: ["debian:12", "debian:13"]
    container:
      image: ${{ matrix.image }}
      # ThreadSanitizer needs address randomisation off, which Docker's default filter forbids.
      options: --security-opt seccomp=unconfined
    steps:
      - uses: actions/checkout@v7
      - run: .ci/run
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
      - uses: actions/checkout@v7
      - uses: ./
        with:
          target: ${{ matrix.target }}
          engine: ${{ matrix.engine }}
          name: ${{ matrix.target }}-${{ matrix.engine }}
          time: "3600"
          code-scanning: "true"
