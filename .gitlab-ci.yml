include:
  - local: ci/gitlab.yml

test:
  image: debian:12
  script:
    - ci/test
  rules:
    - if: $CI_PIPELINE_SOURCE == "schedule"
      variables:
        ALLOCFUZZ_SLOW_TESTS: "1"
    - when: on_success

fuzz:
  extends: .allocfuzz
  timeout: 90m
  variables:
    ALLOCFUZZ_SOURCE: $CI_PROJECT_DIR
  before_script: []
  parallel:
    matrix:
      - FUZZ_TARGET: [ptmalloc, dlmalloc, mtpool]
  rules:
    - if: $CI_PIPELINE_SOURCE == "schedule"
      variables:
        FUZZ_TIME: "3600"
    - when: on_success
