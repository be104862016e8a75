"""The format of a store: label sets as a folder of Parquet files. docs/reference/records.md defines it."""
