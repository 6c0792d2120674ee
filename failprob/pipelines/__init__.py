"""What composes estimators into a failure probability."""
