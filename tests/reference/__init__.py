"""Independent, slow statements of the problems. Nothing here imports ehfast."""
