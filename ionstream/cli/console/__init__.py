"""What commands write: messages, progress, help and output files."""
