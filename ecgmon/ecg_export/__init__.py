"""What `ecgmon history` makes of the recording: a WFDB record, an EDF+ file or a report."""
