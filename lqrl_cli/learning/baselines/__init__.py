"""Learners from other papers, to compare against."""
