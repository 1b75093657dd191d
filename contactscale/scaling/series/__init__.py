"""Several fits of one dump: comparisons, periods and studies."""
