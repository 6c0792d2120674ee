"""External programs: the deck that goes in, the process, and the values that come out."""
