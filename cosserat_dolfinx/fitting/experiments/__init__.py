"""Any experiments that the solver can model."""
