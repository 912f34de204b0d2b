"""``python -m carmats`` is the ``carmats`` command."""

from carmats_command import main

if __name__ == "__main__":
    main()
