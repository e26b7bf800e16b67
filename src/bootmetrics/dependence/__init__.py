"""How rows depend on each other, and the covariance of a sum of scores that follows."""
