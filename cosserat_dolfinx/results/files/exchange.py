"""Move rows between ranks, into an order that does not depend on the partition."""

from typing import Any

import numpy as np
from dolfinx.mesh import Mesh
from mpi4py import MPI
from numpy.typing import NDArray

from cosserat_dolfinx.element.shapes import Integers

from .skeleton import Share


class Route:
    """Sends rows that are sorted by their destination rank, and brings answers back."""

    def __init__(self, comm: MPI.Comm, destinations: Integers) -> None:
        self._comm = comm
        self._sent = np.bincount(destinations, minlength=comm.size)
        self._received = np.array(comm.alltoall(self._sent.tolist()))

    def forward(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Return the rows that were sent to this rank, in the order of their senders."""
        return self._exchange(rows, self._sent, self._received)

    def back(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Return one answer for each row that this rank sent."""
        return self._exchange(rows, self._received, self._sent)

    def _exchange(self, rows: NDArray[Any], sent: Integers, received: Integers) -> NDArray[Any]:
        width = int(np.prod(rows.shape[1:]))
        arrived = np.empty((received.sum(), *rows.shape[1:]), rows.dtype)
        self._comm.Alltoallv([rows.ravel(), sent * width], [arrived, received * width])
        return arrived


class CellOrder:
    """The cells in the order of the mesh's input, dealt to the ranks in equal blocks."""

    def __init__(self, domain: Mesh) -> None:
        comm, cells = domain.comm, domain.topology.index_map(domain.topology.dim)
        self.total: int = cells.size_global
        self.original = np.array(domain.topology.original_cell_index[: cells.size_local])
        bounds = np.arange(comm.size + 1) * self.total // comm.size
        self.start, self.stop = int(bounds[comm.rank]), int(bounds[comm.rank + 1])
        self._leaving = np.argsort(self.original)
        indices = self.original[self._leaving]
        self._route = Route(comm, np.searchsorted(bounds, indices, side="right") - 1)
        self._arriving = np.argsort(self._route.forward(indices))

    def share(self, owned: NDArray[Any]) -> Share:
        """Turn a row per owned cell into this rank's block."""
        rows = self._route.forward(owned[self._leaving])[self._arriving]
        return Share(rows, self.start, self.total)

    def owned(self, share: Share) -> NDArray[Any]:
        """Turn this rank's block into a row per owned cell."""
        return self._route.back(share.rows[np.argsort(self._arriving)])[np.argsort(self._leaving)]
