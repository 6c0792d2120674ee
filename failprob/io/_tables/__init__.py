"""Tables of runs: one reader and one writer for every command."""
