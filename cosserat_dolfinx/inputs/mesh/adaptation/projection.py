"""Find the nearest points on a script's curves and surfaces.

gmsh's own search is a hundred times slower on a spline, so it is only asked where ours fails.
"""

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.inputs.mesh.formats.geo import Ask

_SEEDS = 4096
_ITERATIONS = 40
_DIFFERENCE = 1e-5  # the step for a derivative, over the parameter's range
_CONVERGED = 1e-11  # a step's length over the largest coordinate


class Projection:
    """Projects on one curve or surface, by Gauss-Newton steps from the nearest of many seeds."""

    def __init__(self, ask: Ask, dim: int, tag: int) -> None:
        from scipy.spatial import KDTree

        self._ask, self._entity = ask, (dim, tag)
        self._scale = ask("option.getNumber", "Mesh.ScalingFactor")
        self._low, high = ask("model.getParametrizationBounds", dim, tag)
        self._range = high - self._low
        # Evenly spaced seeds tell apart the turns of a long coil.
        lengths = np.linalg.norm(self._tangents(_grid(np.full(dim, 7))), axis=1).mean(axis=0)
        counts = lengths * (_SEEDS / lengths.prod()) ** (1 / dim)
        self._seeds = _grid(np.ceil(counts.clip(8, _SEEDS)))
        self._tree = KDTree(self._at(self._seeds))

    def __call__(self, points: Array) -> Array:
        """Return the foot of each point, or the point itself if it has none."""
        feet, lost = self._feet(points, self._seeds[self._tree.query(points)[1]])
        if lost.any():
            unscaled = points[lost].ravel() / self._scale
            found = self._ask("model.getClosestPoint", *self._entity, unscaled)[1]
            starts = (found.reshape(-1, len(self._low)) - self._low) / self._range
            feet[lost] = self._feet(points[lost], starts.clip(0, 1))[0]
        return feet

    def _feet(self, points: Array, places: Array) -> tuple[Array, np.ndarray]:
        """Iterate from `places`, and tell which points are left where they were."""
        feet, active = points.copy(), np.arange(len(points))
        tolerance = _CONVERGED * np.abs(self._tree.data).max()
        for _ in range(_ITERATIONS):
            at, tangents = self._at(places), self._tangents(places)
            # At a pole the tangents are dependent.
            steps = np.linalg.pinv(tangents, 1e-9) @ (points[active] - at)[..., None]
            has_arrived = np.linalg.norm(tangents @ steps, axis=(1, 2)) <= tolerance
            feet[active[has_arrived]] = at[has_arrived]
            active, places = active[~has_arrived], (places + steps[..., 0]).clip(0, 1)[~has_arrived]
            if not len(active):
                break
        return feet, np.isin(np.arange(len(points)), active)

    def _at(self, places: Array) -> Array:
        """Return the points at parameters [..., direction] that run from 0 to 1."""
        parameters = (self._low + self._range * places).ravel()
        points = self._ask("model.getValue", *self._entity, parameters)
        return np.asarray(self._scale * points.reshape(*places.shape[:-1], 3))

    def _tangents(self, places: Array) -> Array:
        """Return [point, axis, direction]. gmsh's derivatives are too noisy to converge on."""
        steps = _DIFFERENCE * np.eye(places.shape[1])
        stencil = (places[:, None] + np.array([-steps, steps])[:, None]).clip(0, 1)
        behind, ahead = self._at(stencil)
        return np.asarray((ahead - behind).swapaxes(1, 2) / np.ptp(stencil, axis=0).sum(1)[:, None])


def _grid(counts: Array) -> Array:
    """Return the centres of a grid on the unit interval or square."""
    return np.asarray(
        (np.indices(counts.astype(int).tolist()).reshape(len(counts), -1).T + 0.5) / counts
    )
