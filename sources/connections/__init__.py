"""Reaching a port, a broker or a strap, and living with a connection that fails."""
