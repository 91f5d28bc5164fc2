"""Each bed's unfiltered ECG, kept on disk for some hours, and read back."""
