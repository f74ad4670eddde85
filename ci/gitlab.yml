# A job to extend. docs/ci.md lists its variables.
.allocfuzz:
  image: debian:12
  variables:
    ALLOCFUZZ_SOURCE: /tmp/allocfuzz
    ALLOCFUZZ_BUILD: /tmp/allocfuzz-build
    ALLOCFUZZ_REF: main
    FUZZ_OUT: allocfuzz-out
  before_script:
    - command -v git || { apt-get update -qq && apt-get install -y -qq git; }
    - git clone --depth 1 --branch "$ALLOCFUZZ_REF" -- "$ALLOCFUZZ_URL" "$ALLOCFUZZ_SOURCE"
  script:
    - '"$ALLOCFUZZ_SOURCE/ci/campaign"'
  cache:
    key: allocfuzz-$CI_JOB_NAME_SLUG
    paths: [$FUZZ_OUT/corpus, $FUZZ_OUT/findings]
    when: always
  artifacts:
    when: always
    paths: [$FUZZ_OUT]
    exclude: [$FUZZ_OUT/corpus/**/*]
    reports:
      junit: $FUZZ_OUT/junit.xml
