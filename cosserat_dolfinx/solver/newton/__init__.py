"""From a configuration to an equilibrium."""
