"""When each alarm starts and ends: one file for each family. Private."""
