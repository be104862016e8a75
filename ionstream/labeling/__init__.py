"""Find every labeling that fits a spectrum. Knows nothing of Kafka, files or the terminal."""
