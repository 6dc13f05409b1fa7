"""A square bar twisted by a couple traction, which only the rotation field feels directly.

The paper's sizes, up to 224,646 unknowns, are --meshes 1 2 3 4.
"""

import common
import paper_study

import cosserat_dolfinx as cd

STUDY = paper_study.Study(
    name="torsion_small",
    body=common.bar,
    cells=[(k, k, 2 * k) for k in (1, 2, 4, 8)],
    load=cd.CoupleTraction("tip", value=(0, 0, 20)),
    corner=(0.5, 0.5, 8),
    ratios=(1, 1000),
    view={"azimuth": -55, "elevation": 40},
)

if __name__ == "__main__":
    paper_study.main(STUDY, __doc__)
