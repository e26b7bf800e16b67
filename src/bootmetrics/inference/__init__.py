"""From draws to intervals, tests and bootstrap results."""
