"""What the supports hold, and the unknowns that this leaves."""
