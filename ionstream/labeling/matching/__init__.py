"""Matching particles to saved clusters. `ionstream.campaign.clusters` learns them."""
