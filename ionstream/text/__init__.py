"""Text as users' files hold it. Every reader of text opens its file here."""

from ionstream.text.decoding import describe_bad_byte
from ionstream.text.opening import STANDARD_INPUT, TextStream, display_name, open_text

__all__ = ["STANDARD_INPUT", "TextStream", "describe_bad_byte", "display_name", "open_text"]
