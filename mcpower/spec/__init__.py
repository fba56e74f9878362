"""From YAML to a validated study and its cells."""
