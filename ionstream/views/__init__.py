"""What people look at: the plot of one particle, the report on a recording, and the live page."""
