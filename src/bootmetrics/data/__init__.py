"""Data frames, formulas, arrays and files, reduced to one Sample of plain arrays."""
