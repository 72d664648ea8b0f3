"""An emulator for distributed entanglement routing in quantum networks."""
