"""Arrays in, arrays out: `diagnose` finds facts, `plan` decides, and `stages` run in `tiles`."""
