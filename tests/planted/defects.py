from planted import dlmalloc, mtpool, ptmalloc, threads
from planted.plant import Defect

DEFECTS = [*ptmalloc.DEFECTS, *dlmalloc.DEFECTS, *mtpool.DEFECTS, *threads.DEFECTS]


def defect_named(name: str) -> Defect:
    return next(defect for defect in DEFECTS if defect.name == name)
