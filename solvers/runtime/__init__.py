"""What engines run on: the clock, threads, and compiling."""
