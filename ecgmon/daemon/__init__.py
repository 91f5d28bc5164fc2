"""Joins sources, the pipeline and sinks into a running process. Private."""
