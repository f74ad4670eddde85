homepage: HOMEPAGE_URL
main_repo: GIT_URL
primary_contact: CONTACT_EMAIL
language: c++
base_os_version: ubuntu-24-04
architectures: [x86_64]
# The mutator that works on calls is libFuzzer's kind of custom mutator.
fuzzing_engines: [libfuzzer]
# MemorySanitizer would need the judges and the references instrumented too.
sanitizers: [address, undefined]
