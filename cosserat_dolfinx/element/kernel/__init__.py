"""The compiled cell kernel: only what UFL cannot say.

`cell` is the kernel. It calls two interchangeable stages: one from `rotations`, for R and the
wryness, and one from `couplings`, for the strain. `balance` applies the material to both.
"""
