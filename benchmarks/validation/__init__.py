"""The experiments behind docs/validation.md. Each yields a table, its header first."""
