"""The entry point behind `manage.py` and the installed `partkeep` command."""

import atexit
import gc
import io
import os
import sys


def main() -> None:
    # Starting Django creates many long-lived objects and little garbage, so collect less often.
    gc.set_threshold(50_000)
    # Garbage collection at exit would take a third of a short command's time.
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Escape characters that the terminal's encoding lacks. Crashing on a person's name would
        # lose the link that is printed beside it.
        sys.stdout.reconfigure(errors="backslashreplace")
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "config.settings")
    from django.core.exceptions import ImproperlyConfigured
    from django.core.management import execute_from_command_line

    try:
        execute_from_command_line(sys.argv)
    except ImproperlyConfigured as error:
        if "--traceback" in sys.argv:
            raise
        sys.exit(str(error))


if __name__ == "__main__":
    main()
