"""Promises of service as covering rows: the shortest longest trip, and the fewest sites."""
