"""QRS detection and beat classes."""
