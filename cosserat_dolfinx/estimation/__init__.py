"""How far a state is from the exact solution, where, and why."""
