"""From a path, an address or a source's name to bytes."""
