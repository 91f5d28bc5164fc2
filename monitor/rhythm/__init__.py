"""Heart rate and the evidence for each rhythm. Private."""

__all__: list[str] = []
