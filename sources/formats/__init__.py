"""Streaming readers for ECG files. Private."""

__all__: list[str] = []
