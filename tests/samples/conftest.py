# The Python files here are samples, not modules to search for doctests.
collect_ignore_glob = ["*.py"]
