"""Phase 2: path selection and resource reservation."""
