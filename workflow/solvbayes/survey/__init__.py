"""Finding what is slow in a solute, and the bias under which it is not."""
