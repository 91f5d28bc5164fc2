"""Reaching a serial port, a broker or a strap, and trying again when that fails."""
