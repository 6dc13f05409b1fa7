"""The fields at any points of the body, and their integrals."""
