"""Events out to an MQTT broker, and commands in from it."""
