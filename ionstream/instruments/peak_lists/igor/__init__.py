"""Igor text (.itx): its waves, and the table of particles that they make."""
