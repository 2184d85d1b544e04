"""The keys of a link: those that all have, and a module for each mechanism."""
