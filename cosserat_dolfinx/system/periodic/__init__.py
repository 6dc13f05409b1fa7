"""A mesh as one cell of a lattice.

A `Tiling` knows the periods, and which faces meet when the cell is repeated. From those faces,
`Images` finds the nodes of a field that are one node of the lattice.
"""
