"""Each kind of result as one class: how it is found, opened, drawn and reported."""
