"""Flags that several commands share, and settings from a file or the environment."""
