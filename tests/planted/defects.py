from planted import ptmalloc
from planted.plant import Defect

DEFECTS = [*ptmalloc.DEFECTS]


def defect_named(name: str) -> Defect:
    return next(defect for defect in DEFECTS if defect.name == name)
