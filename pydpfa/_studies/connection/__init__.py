"""Studies of how much load or generation can connect at a bus."""
