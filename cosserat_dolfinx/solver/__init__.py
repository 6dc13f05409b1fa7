"""Newton's method on PETSc's SNES, the linear solvers under it, and the load stepping above it."""
