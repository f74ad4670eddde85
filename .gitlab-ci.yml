include:
  - local: ci/gitlab.yml

# A push to the branch of an open merge request would otherwise start two pipelines.
workflow:
  rules:
    - if: $CI_PIPELINE_SOURCE == "push" && $CI_COMMIT_BRANCH && $CI_OPEN_MERGE_REQUESTS
      when: never
    - when: always

test:
  image: $IMAGE
  parallel:
    matrix:
      - IMAGE: ["debian:12", "debian:13"]
  script:
    - ci/test
  rules:
    - if: $CI_PIPELINE_SOURCE != "schedule"

slow-tests:
  extends: test
  timeout: 2h
  script:
    - .ci/run
  rules:
    - if: $CI_PIPELINE_SOURCE == "schedule"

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
