"""QRS detection, beat classes and P waves. Private."""

__all__: list[str] = []
