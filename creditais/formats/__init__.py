"""What a stored run or study holds. Each stored name is spelled out here, and in docs/format.md."""
