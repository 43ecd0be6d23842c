"""Version 2 of the model, which finds whole features. The modules above it are version 1's."""
