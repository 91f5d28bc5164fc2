"""Evidence in, alarm life cycle out. Private."""

__all__: list[str] = []
