"""Limits on one row of a table. They stand apart so that workers know them without pandas."""

#: A longer row is skipped. A post with every field that Twitter gives is under 50 kB.
MAX_ROW_BYTES = 1 << 20
MAX_COLUMNS = 20_000
