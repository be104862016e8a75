"""From labels to the results of a campaign: the store, clusters and time series."""
