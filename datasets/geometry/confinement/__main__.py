"""Confines a process as the geometry kernel's would be, and prints what the system lacks."""

from datasets.geometry.confinement import confine

print(*confine())
