"""Events out: the feed, the dashboard, the journal and more. Private."""

__all__: list[str] = []
