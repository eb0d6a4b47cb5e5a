"""Files that a kill or a full disk cannot damage: HDF5, CSV, JSON and checkpoints."""
