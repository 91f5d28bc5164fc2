"""What sources, sinks and simulators share: broker logins, URL options, playing. Private."""
