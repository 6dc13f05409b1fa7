"""The compiled cell kernel: only what UFL cannot say.

It interpolates rotations on SO(3), takes their Nédélec moments, and applies the chain rule through
both. `cell` is the kernel; `mean`, `chart`, `direct` and `nedelec` are its interchangeable stages.
"""
