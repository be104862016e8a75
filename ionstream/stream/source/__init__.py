"""Send particles to their topic, and make sure that each arrives."""
