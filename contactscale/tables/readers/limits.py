"""Limits on one row of a table. They stand apart so that workers know them without pandas."""

MAX_ROW_BYTES = 1 << 20
MAX_COLUMNS = 20_000
