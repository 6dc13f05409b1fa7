"""A wide plate bent through a large angle, refined in its plane and through its thickness.

The paper's study, up to 430,950 unknowns, is --meshes 1 2 3 4 --elements euler bubble.
"""

import common
import paper_study

import cosserat_dolfinx as cd

STUDY = paper_study.Study(
    name="bending_large",
    body=common.plate,
    cells=[(4, 2, 4), (8, 4, 8), (16, 6, 16), (32, 8, 32)],
    load=cd.Traction("tip", value=(-2, 2, 0)),
    corner=(20, -0.5, 5),
    ratios=(1, 10_000),
    view={"azimuth": -90, "elevation": 110},
)

if __name__ == "__main__":
    paper_study.main(STUDY, __doc__, quick=("euler", "geodesic"))
