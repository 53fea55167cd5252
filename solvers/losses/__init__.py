"""The kinds of loss, one to a folder. Each implements `solvers.disruption.Disruption`."""
