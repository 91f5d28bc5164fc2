"""Decoders that are fed bytes and do no I/O. Private."""

__all__: list[str] = []
