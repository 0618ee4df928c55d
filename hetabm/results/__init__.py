"""Results, in memory and in HDF5. docs/file-format.md describes the file."""
