"""The compiled search: swaps priced from the few customers that they touch."""
