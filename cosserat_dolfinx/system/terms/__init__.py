"""The terms whose sum is the residual."""
