"""What is said about the jobs, to people and as JSON."""
