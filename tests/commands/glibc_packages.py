"""Real glibcs of other releases, which only some machines have."""
import os

import pytest


def package_of(release):
    """The folder of its unpacked package. Without one the test is skipped."""
    variable = "ALLOCFUZZ_TEST_GLIBC_" + release.replace(".", "_")
    if not os.environ.get(variable):
        pytest.skip(f"{variable} names no folder")
    return os.environ[variable]
