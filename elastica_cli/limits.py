"""The largest inputs that are accepted. Each lies well above real use."""

# Of one page. `--max-pixels` changes it, and a lower one counts all pages together.
MAX_PIXELS = 500_000_000
MAX_STACK_PIXELS = 20_000_000_000
MAX_CHANNELS = 1024
MAX_PAGES = 100_000
MAX_KERNEL_SIDE = 1025
MAX_KERNEL_FILE_BYTES = 256 << 20
MAX_PRESET_BYTES = 256 << 10
