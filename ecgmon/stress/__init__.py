"""Makes rare and dangerous rhythms from real patients' waves, and checks the monitor. Private.

It shares no code with training, so that it tests more than what training was shown.
"""

__all__: list[str] = []
