"""Trained weights, as data, and the code that runs them. Private."""

from monitor.models.store import Models, load_models

__all__ = ["Models", "load_models"]
