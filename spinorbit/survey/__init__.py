"""Many histories: the pool, the results file and the cluster."""
