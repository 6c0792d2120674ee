"""Response surfaces from tables, for the command line, the app and the `surrogate` step."""
