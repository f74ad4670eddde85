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
    container: debian:12
    steps:
      - uses: actions/checkout@v4
      - run: ci/test
  fuzz:
    runs-on: ubuntu-24.04
    strategy:
      fail-fast: false
      matrix:
        target: [ptmalloc, dlmalloc, mtpool]
    steps:
      - uses: actions/checkout@v4
      - uses: ./
        with:
          target: ${{ matrix.target }}
          name: ${{ matrix.target }}-libfuzzer # starts from the nightly run's corpus
