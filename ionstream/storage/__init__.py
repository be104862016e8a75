"""The format of a store: label sets as a folder of Parquet files. docs/store.md defines it."""
