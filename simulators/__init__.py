"""Synthetic ECG and simulated devices. Private."""

__all__: list[str] = []
