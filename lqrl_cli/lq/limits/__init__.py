"""What the optimal policy reveals of the plant, and so how fast any learner can learn."""
