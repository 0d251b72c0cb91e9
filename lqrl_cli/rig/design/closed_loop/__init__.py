"""How a controller behaves around the fitted model, and around the plausible ones."""
