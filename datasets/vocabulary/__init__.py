"""The words that describe a part: label sets, labels and tags."""
