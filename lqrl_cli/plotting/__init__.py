"""The toolkit that both wings draw with."""
