"""Running a function on symbols in place of numbers, so that it leaves its operations in a graph."""
