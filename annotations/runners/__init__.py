"""The worker's side of training, inference and agent runs.

`annotations.tasks` imports `training` and `inference` inside its task functions, so that web
processes don't load NumPy.
"""
