"""Ion signatures, and immutable libraries of them. docs/reference/libraries.md describes the files."""

from ionstream.library.family import Family
from ionstream.library.library import Library
from ionstream.library.signature import Signature

__all__ = ["Family", "Library", "Signature"]
