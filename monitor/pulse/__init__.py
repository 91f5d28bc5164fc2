"""The pulse waveform: its pulses, and whether they are this heart's own."""
