"""Races in shared libraries. Real threads collide only on two free cores, so CTest runs this file alone."""
import pytest

from specimens.defects import DEFECTS, build_sound
from test_specimens import assert_found_and_reproduced
from tool import slow


@slow
@pytest.mark.parametrize("defect", [defect for defect in DEFECTS if defect.race], ids=lambda defect: defect.name)
def test_a_race_is_found_and_its_reproducer_tells_broken_from_sound(defect, tmp_path):
    assert_found_and_reproduced(defect, build_sound(defect.specimen, tmp_path), tmp_path)
