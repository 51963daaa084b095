"""One case, explained: what `jaxrel target` prints."""
