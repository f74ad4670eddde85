name: Each change
on:
  pull_request:
  push:
    branches: [main]
permissions:
  contents: read
jobs:
  test:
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
      - run: ci/test
  fuzz:
    runs-on: ubuntu-24.04
    strategy:
      fail-fast: false
      matrix:
        target: [ptmalloc, dlmalloc, mtpool]
    steps:
      - uses: actions/checkout@v7
      - uses: ./
        with:
          target: ${{ matrix.target }}
          name: ${{ matrix.target }}-libfuzzer # starts from the nightly run's corpus
