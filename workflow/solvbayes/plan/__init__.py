"""Which states are simulated, and for how long, round by round."""
