"""A wide plate under a small end load: the standard coupling locks as μc grows, Γ-SPIN does not.

The paper's sizes, up to 499,230 unknowns, are --meshes 1 2 3 4 5.
"""

import common
import paper_study

import cosserat_dolfinx as cd

STUDY = paper_study.Study(
    name="bending_small",
    body=common.plate,
    cells=[(n, 2, n) for n in (4, 8, 16, 32, 64)],
    load=cd.Traction("tip", value=(-0.2, 0.2, 0)),
    corner=(20, -0.5, 5),
    ratios=(1, 10, 100, 1000, 10_000),
    view={"azimuth": -90, "elevation": 110},
)

if __name__ == "__main__":
    paper_study.main(STUDY, __doc__)
