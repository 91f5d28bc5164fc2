"""The SQLite journal of alarms, strips, limit changes and trends."""
