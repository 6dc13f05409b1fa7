"""What the user states: meshes, materials, conditions, the method and the plan of a run."""
