"""Which work is already done: its keys, its records on disk, and the stores that hold it."""
