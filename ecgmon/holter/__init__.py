"""What is made of a whole recording or stay: its report, annotation file and table of features.

An `EventLog` gathers the events, a `Review` works out what they amount to, and the other modules
present that.
"""
