"""`Fit`: how it is assembled, its summary and its saved form."""
