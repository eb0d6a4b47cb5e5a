"""Minimising shortfall risk, of a book or of a user's own loss."""
