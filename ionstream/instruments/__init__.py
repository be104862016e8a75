"""Read particles from the files that instruments and other programs write. docs/inputs.md lists the formats."""
