"""The errors that ionstream raises on purpose. Each message names the place and the cause."""


class IonstreamError(Exception):
    """A failure that the user can act on. Commands print it without a traceback and exit 1."""


class InputError(IonstreamError, ValueError):
    """A record or file that cannot be read."""


class LibraryError(IonstreamError, ValueError):
    """A signature library that cannot be used."""


class SettingsError(IonstreamError, ValueError):
    """Settings that are impossible, alone or together. Commands exit 2."""
