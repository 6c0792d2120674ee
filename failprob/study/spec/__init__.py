"""Read and check a study file. No solver is run here."""
