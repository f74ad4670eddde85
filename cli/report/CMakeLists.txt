# The reports that CI systems read.
target_sources(af_cli PRIVATE dossier.c junit.c markdown.c sarif.c)
set_source_files_properties(sarif.c TARGET_DIRECTORY af_cli PROPERTIES
  COMPILE_DEFINITIONS ALLOCFUZZ_VERSION="${PROJECT_VERSION}")
