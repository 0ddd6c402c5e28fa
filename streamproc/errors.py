"""The errors that are the user's to fix. The command line prints them without a traceback."""


class InputError(ValueError):
    """Input that cannot be used: a file, an argument or a value.

    The message names the cause and, for a file, the file and the place in it.
    """


class ConfigError(InputError):
    """A configuration that cannot be used. The message names its source, the key and the cause."""
