"""Adapters for ASR decoders. Each needs the extra of its own name."""
