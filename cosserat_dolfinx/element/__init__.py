"""One cell: its shape, its interpolations, and the kernel that gives its forces and tangent."""
