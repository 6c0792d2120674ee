"""The commands of the command line. Each module has `register(app)`."""
