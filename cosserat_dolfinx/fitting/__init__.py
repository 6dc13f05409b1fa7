"""A material's constants from measurements."""
