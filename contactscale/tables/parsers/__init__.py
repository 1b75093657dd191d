"""Parsers of columns: text, ids, numbers and times."""
