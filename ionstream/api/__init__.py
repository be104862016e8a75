"""The public functions that join several layers, for notebooks. Import them from `ionstream` itself."""
