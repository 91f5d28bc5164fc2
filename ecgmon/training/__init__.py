"""Rebuilds the shipped models from public databases. Private."""

__all__: list[str] = []
