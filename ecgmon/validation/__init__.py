"""Scores the monitor against annotated databases. Private."""

__all__: list[str] = []
