"""Linear solves with the tangent."""
