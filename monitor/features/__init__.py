"""The beat series, and what the `features` events report of them. Private."""
