"""Solvers that come as Python packages, and any other that Pyomo knows.

Each runs in a process of its own, where it may print banners, take over signals or ignore a request
to stop, and none of that reaches the user. A module here has ``solve(program, job)``.
"""
