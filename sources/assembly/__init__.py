"""Turning what a live device sends into one bed's blocks, by way of the checks. It does no I/O."""
