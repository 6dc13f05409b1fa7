"""Round rods of several sizes, whose rigidities have closed forms."""
