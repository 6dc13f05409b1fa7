"""Mesh files and scripts, each read into a `RawMesh`."""
