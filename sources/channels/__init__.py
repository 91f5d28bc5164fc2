"""Which channels are ECG and which a pulse, by their names and by what they show."""
