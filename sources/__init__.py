"""Samples in: serial devices, MQTT and files. Private."""

__all__: list[str] = []
