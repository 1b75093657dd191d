"""Reading and writing polygons, population tables and rasters."""
