"""The sizes past which a study is refused. All are far above real use."""

STUDY_BYTES = 4_000_000
STUDY_VALUES = 200_000  # with every alias written out
NESTING = 20
TABLE_BYTES = 50_000_000
TABLE_ROWS = 1_000_000
AXIS_POINTS = 1_000_000
SAMPLE_POINTS = 10_000_000
POINTS = 100_000_000
SWEPT_AXES = 24  # with the store's own dimensions, under NumPy's 32 for broadcasting
ORDER = 1000
DIRECTIONS = 100_000
STARTS = 100_000
