"""What a stored run, study or comparison holds. Each name is spelled out here and in docs/format.md."""
