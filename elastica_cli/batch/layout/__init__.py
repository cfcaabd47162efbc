"""Which files a command reads and writes, settled before any work starts."""
