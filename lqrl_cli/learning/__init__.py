"""The learner core: estimators and learners. Nothing here can reach the true A and B."""
