"""Read particles from the files that instruments and other programs write. See docs/reference/inputs.md."""
