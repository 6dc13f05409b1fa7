"""From one equilibrium to the next, by load or by arc length."""
