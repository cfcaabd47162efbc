"""The largest inputs that are accepted. Each lies well above real use."""

# Over all the pages of one file. `--max-pixels` changes it.
MAX_PIXELS = 500_000_000
MAX_CHANNELS = 1024
MAX_PAGES = 100_000
MAX_KERNEL_SIDE = 1025
MAX_KERNEL_FILE_BYTES = 64 << 20
MAX_PRESET_BYTES = 256 << 10
