"""The models that ship with the gateway. `python -m gateway.training.shipped` rebuilds them."""
