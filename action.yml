name: allocfuzz
description: Fuzz a memory allocator, keep its corpus, and report each bug with a reproducer.
inputs:
  target:
    description: A C file, a shared library, or the name of a built-in allocator.
    required: true
  flags:
    description: More flags for `allocfuzz fuzz`, quoted as in a shell.
    default: ""
  time:
    description: Seconds to fuzz.
    default: "60"
  engine:
    description: libfuzzer or afl.
    default: libfuzzer
  name:
    description: Tells several campaigns apart, in the cache, the artifacts and code scanning.
    default: allocator
  code-scanning:
    description: "true uploads the SARIF report, which needs the permission security-events: write."
    default: "false"
outputs:
  result:
    description: clean or findings; empty if the campaign could not run.
    value: ${{ steps.fuzz.outputs.result }}
runs:
  using: composite
  steps:
    - uses: actions/cache/restore@v5
      with:
        path: |
          allocfuzz-out/${{ inputs.name }}/corpus
          allocfuzz-out/${{ inputs.name }}/findings
        key: allocfuzz/${{ inputs.name }}/${{ github.run_id }}-${{ github.run_attempt }}
        restore-keys: allocfuzz/${{ inputs.name }}/
    - id: fuzz
      shell: bash
      run: '"$GITHUB_ACTION_PATH/ci/campaign"'
      env:
        ALLOCFUZZ_BUILD: ${{ runner.temp }}/allocfuzz-build
        FUZZ_TARGET: ${{ inputs.target }}
        FUZZ_FLAGS: ${{ inputs.flags }}
        FUZZ_TIME: ${{ inputs.time }}
        FUZZ_ENGINE: ${{ inputs.engine }}
        FUZZ_OUT: allocfuzz-out/${{ inputs.name }}
    - uses: actions/cache/save@v5
      if: always()
      with:
        path: |
          allocfuzz-out/${{ inputs.name }}/corpus
          allocfuzz-out/${{ inputs.name }}/findings
        key: allocfuzz/${{ inputs.name }}/${{ github.run_id }}-${{ github.run_attempt }}
    - uses: actions/upload-artifact@v7
      if: always()
      with:
        name: allocfuzz-${{ inputs.name }}
        path: |
          allocfuzz-out/${{ inputs.name }}
          !allocfuzz-out/${{ inputs.name }}/corpus/**
        overwrite: true
    - uses: github/codeql-action/upload-sarif@v4
      if: always() && steps.fuzz.outputs.result != '' && inputs.code-scanning == 'true'
      with:
        sarif_file: allocfuzz-out/${{ inputs.name }}/results.sarif
        category: allocfuzz-${{ inputs.name }}
