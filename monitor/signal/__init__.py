"""Conditioning, resampling and signal quality. Private."""

__all__: list[str] = []
