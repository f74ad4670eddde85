#!/bin/bash -eu
# Both services run this from $SRC. The real script changes with the code that it builds.
exec "$SRC/allocfuzz/.clusterfuzzlite/build.sh"
