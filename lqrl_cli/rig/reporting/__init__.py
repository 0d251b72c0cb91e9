"""The figures and tables of fits and designs."""
