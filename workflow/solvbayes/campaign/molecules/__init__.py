"""Reading and screening molecules. No imports here: simulation jobs load `record` alone."""
