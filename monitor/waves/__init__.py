"""The averaged dominant beat, and its PR, QRS, QT and ST."""
