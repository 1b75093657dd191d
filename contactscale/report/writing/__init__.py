"""What a paper needs of a result: its methods in words, a LaTeX table, and the references."""
