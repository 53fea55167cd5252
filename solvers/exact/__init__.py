"""Exact engines: the worst attack, fortification, and branch and bound over regions."""
