"""The optimal path from one start, over infinite time."""
