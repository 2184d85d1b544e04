"""From text to checked tables: encodings, TOML, units, overrides, and errors that name the fix."""
