"""Many files as jobs: lay out their paths, run a task on each, and report."""
