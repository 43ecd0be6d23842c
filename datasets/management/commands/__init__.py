"""Commands that configure the bucket and rotate its key."""
