"""`bayes-adaptive`, which learns the constants that `bayes` is given. See docs/agents.md."""
