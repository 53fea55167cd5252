"""The ``lidm`` command."""
