"""Study files: schema, runner and tracking."""
