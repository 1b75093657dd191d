"""The store of parsed posts (Parquet files and a journal), and SQL over it."""
