"""A square bar twisted past half a turn by a follower traction. The paper uses mesh 1 alone."""

from collections.abc import Iterable
from functools import partial
from itertools import product

import common
import numpy as np

import cosserat_dolfinx as cd

CORNER, CENTRE = (0.5, 0.5, 8), (0, 0, 8)
RATIO = 1000  # The paper does not give μc / μ. This is the larger one of its small torsion.
STEPS = 8  # each must add less than half a turn
PAPER_TWISTS = {"standard": "half", "nedelec": "one", "gamma-spin": "one and a half"}


def torque(x: np.ndarray, load: float) -> np.ndarray:
    """A traction round the axis, with a moment of 400."""
    return 2400 * load * np.cross([0, 0, 1], x)


def twisted_bar(level: int, method: cd.Method) -> cd.Problem:
    k = 2 ** (level - 1)
    conditions = [cd.Clamp("root"), cd.Traction("tip", value=torque, follower=True)]
    return cd.Problem(common.bar((k, k, 2 * k)), common.material(RATIO), conditions, method=method)


def twist(states: Iterable[cd.State]) -> float:
    """The microrotation at the tip's centre, over π. Following the steps takes it past 1."""
    return float(np.unwrap([state.rotation_at(CENTRE)[2] for state in states])[-1] / np.pi)


def main() -> None:
    parser = common.parser(__doc__, "torsion_large")
    parser.add_argument(
        "--meshes", type=int, nargs="+", choices=range(1, 5), default=(1, 2), help="4 is the finest"
    )
    options = common.begin(parser)
    columns = {"mesh": "d", "unknowns": ",", "coupling": "", "rotation": ""}
    columns |= {"energy": ".4f", "twist/π": ".4f", "paper's twists": ""}
    table, folders = common.Table(options.output / "twists.csv", columns), {}

    for level, coupling, rotation in product(options.meshes, common.COUPLINGS, common.ROTATIONS):
        problem = twisted_bar(level, cd.Method(rotation=rotation, coupling=coupling))
        folder = options.output / f"{level}-{coupling}-{rotation}"
        run = {"output": folder, "overwrite": True, "probes": {"corner": CORNER}}
        states = list(problem.steps(STEPS, stability=False, **run))
        angle, energy = twist(states), states[-1].stored_energy
        theirs = PAPER_TWISTS[coupling] if (level, rotation) == (1, "euler") else None
        table.add(level, problem.unknowns, coupling, rotation, energy, angle, theirs)
        if rotation == "geodesic":
            folders[f"{common.COUPLINGS[coupling]}\nmesh {level}: {angle:.2f} π"] = folder

    draw = partial(common.draw_bodies, folders=folders, columns=len(folders), elevation=20)
    common.save(options.output / "torsion_large.png", (1.4 * len(folders) + 1, 4.5), draw)


if __name__ == "__main__":
    main()
