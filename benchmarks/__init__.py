"""The figures of docs/measurements.md, with their targets. Run them with `make bench`."""
