"""A spec as it is written: from YAML to the choices in each field."""
