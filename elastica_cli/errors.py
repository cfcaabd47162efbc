"""Faults in what a user gave us. Each message is one line that names the cause."""


class ElasticaError(ValueError):
    """Base of the errors that are shown without a traceback."""


class SettingsError(ElasticaError):
    """Wrong usage, or a bad setting, preset or kernel. The command exits with 2."""


class ImageError(ElasticaError):
    """An image that cannot be read, processed or written. The command exits with 1."""
