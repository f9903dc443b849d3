"""The stages of the chain, from sources to sinks."""
