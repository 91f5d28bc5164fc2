"""One port for the WebSocket feed, the dashboard, health and metrics."""
