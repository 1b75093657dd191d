"""Readers of table files: encodings, delimited text, workbooks, headers and footers."""
