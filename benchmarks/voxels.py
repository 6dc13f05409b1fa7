"""Time the meshing of a random foam of about 100,000 voxels, from a TIFF stack.

./run python benchmarks/voxels.py
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

import cosserat_dolfinx as cd

grey = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(72, 72, 72)), 2)
with tempfile.TemporaryDirectory() as folder:
    tifffile.imwrite(stack := Path(folder, "foam.tif"), grey.astype(np.float32))
    for cell in ("hexahedron", "tetrahedron"):
        start = time.perf_counter()
        mesh = cd.voxels(stack, threshold=np.quantile(grey, 0.71), cell=cell)
        print(f"{len(mesh.cells()):,} cells ({cell}): {time.perf_counter() - start:.1f} s")
