"""The optimisation methods, the certificate and the driver. They see only an oracle."""
