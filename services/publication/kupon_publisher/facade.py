"""The only module of publication that other packages may import. `make lint` checks this."""
