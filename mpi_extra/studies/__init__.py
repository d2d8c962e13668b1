"""Many runs at once: comparisons, the paper's figures, the scaling study and the leaderboard."""
