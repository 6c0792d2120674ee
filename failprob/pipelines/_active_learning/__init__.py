"""Active learning: a surrogate chooses its own solver runs, in one loop of replaceable parts."""
