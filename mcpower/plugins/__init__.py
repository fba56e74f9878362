"""Users' own tests and error laws."""
