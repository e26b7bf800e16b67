"""Sizes past which input is refused before anything is allocated. docs/data.md lists them."""

FORMULA_CHARACTERS = 100_000
CATEGORY_LEVELS = 5_000
TERM_COLUMNS = 5_000  # of one spline or polynomial
SPLINE_DEGREE = 19  # the most that FITPACK evaluates
DESIGN_COLUMNS = 20_000
MEAN_COLUMNS = 2_000_000
DESIGN_CELLS = 1_000_000_000
FILE_BYTES = 8 * 2**30
UNPACKED_BYTES = 2 * 2**30  # of a compressed file's contents
REPS = 10_000_000
STORED_DRAWS = 200_000_000  # reps times terms
MAGNITUDE = 1e60  # products of four numbers this large, or this small, stay finite and non-zero
