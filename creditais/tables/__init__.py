"""Users' files in, typed columns out. Nothing here knows of credit."""
