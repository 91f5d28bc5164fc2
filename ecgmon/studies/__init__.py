"""Private: reproduces the published works that the monitor's features come from."""

__all__: list[str] = []
