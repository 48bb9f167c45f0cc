"""Our trained networks without PyTorch, which takes seconds to import and is slow at this size."""
