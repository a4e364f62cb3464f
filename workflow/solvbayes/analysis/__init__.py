"""Reduced energies in, a fitted and diagnosed result out."""
