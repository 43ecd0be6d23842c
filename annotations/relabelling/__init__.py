"""Changes of class that reach into labels: merging two classes, and splitting one."""
