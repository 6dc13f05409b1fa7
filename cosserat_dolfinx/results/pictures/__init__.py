"""Pictures of a result folder."""
