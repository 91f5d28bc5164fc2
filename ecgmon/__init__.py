"""The application: command line, configuration and wiring. Private; use the command."""

__all__: list[str] = []
