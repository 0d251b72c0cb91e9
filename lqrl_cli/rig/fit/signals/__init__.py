"""A log's signals: cutting, scaling and regressing them, and what they show without a model."""
