"""Copy the output topics into a folder of files."""
