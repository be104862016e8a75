"""The Faust worker, which labels the particle topic."""
