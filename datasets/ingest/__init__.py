"""Pushing STEP files, and what a worker then does with each one."""
