"""Tables, figures and the HTML report, from stored results alone."""
