"""Methods that run only alone."""
