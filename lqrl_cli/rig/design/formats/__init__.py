"""A controller's files: those for C, Python and MATLAB, and reading controller.json back."""
