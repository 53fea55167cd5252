"""What is answered: a plan's exact cost, the result, its summary and its stored form."""
