"""All of a scenario's nodes and links as one streaming object."""
