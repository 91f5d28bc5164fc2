"""The analysis core: samples in, events out."""
