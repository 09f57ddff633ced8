"""Models of a table's rows and columns, for its gaps."""
