from planted.plant import Defect

DEFECTS: list[Defect] = []
