"""From users' tables to a checked book."""
