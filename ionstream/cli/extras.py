"""The check for a missing extra, as the commands import it."""

from ionstream.extras import require_extra

__all__ = ["require_extra"]
