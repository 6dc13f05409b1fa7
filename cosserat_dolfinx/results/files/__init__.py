"""The result folder: plain data in, files out. It knows nothing of the solver."""
