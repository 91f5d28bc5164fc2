"""From sources to sinks, for any number of beds on one event loop. Private.

source ─▶ Timeline ─▶ Bed (its Analysis) ─▶ Hub (store, then announce) ─▶ an Outbox per Sink

`Pipeline` drives the left half and `Hub` the right. Every deadline is on the monotonic clock;
the calendar is read only to stamp messages.
"""

__all__: list[str] = []
