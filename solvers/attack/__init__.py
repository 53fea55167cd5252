"""The attacker's side: the worst attack on a plan, and the best protection against it."""
