"""The steps of a restoration. Each does what the plan says, and decides nothing."""
