"""One network node: a state machine without I/O, and the asyncio shell around it."""
