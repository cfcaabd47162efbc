"""Plan the jobs, run them here or on a cluster, and report."""
