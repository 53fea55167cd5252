"""What is asked: the instance, the options, and the problem that they make together."""
