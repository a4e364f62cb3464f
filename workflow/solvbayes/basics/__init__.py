"""Errors, units, states and other things that every layer needs."""
