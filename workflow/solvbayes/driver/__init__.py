"""Snakemake: launching it, wiring its rules, and the jobs that they run."""
