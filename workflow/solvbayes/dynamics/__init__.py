"""Moving atoms: a box in OpenMM, for every stage that needs it."""
