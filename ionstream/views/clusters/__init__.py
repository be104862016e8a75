"""The page of clusters, and their figures."""
