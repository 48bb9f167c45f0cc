"""The field's bandit and load-balancing baselines, made right for late reports."""
