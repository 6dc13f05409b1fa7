"""Critical loads and their modes."""
