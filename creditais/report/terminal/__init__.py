"""Tables of finished cells, which the pages show too. They load neither matplotlib nor Jinja."""
