"""Phase 1: the requests of each slot, and the queue of jobs."""
