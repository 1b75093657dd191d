"""Profile locations to points, offline, on a built-in gazetteer."""
