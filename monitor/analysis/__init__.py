"""What runs when: each module calls the stages for one kind of input, and raises its events."""
