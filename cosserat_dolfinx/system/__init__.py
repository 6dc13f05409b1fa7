"""From a mesh, materials and conditions to a residual and a tangent, on DOLFINx's dof maps."""
