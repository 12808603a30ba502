"""Where the workers run: on this machine, behind a scheduler, or in the jobs of a queue."""
