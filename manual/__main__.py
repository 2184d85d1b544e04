"""Write docs/reference from the code. With --check, only say whether it is stale."""

import sys
from pathlib import Path

from manual import commands, keys, python_api

FOLDER = Path(__file__).parent.parent / "docs" / "reference"
PAGES = {"keys.md": keys.page, "python.md": python_api.page, "commands.md": commands.page}

_NOTICE = "<!-- `make reference` writes this from the code. -->"


def main() -> None:
    for name, page in PAGES.items():
        path, text = FOLDER / name, f"{page()}\n\n{_NOTICE}\n"
        if "--check" not in sys.argv:
            path.write_text(text, encoding="utf-8")
        elif path.read_text(encoding="utf-8") != text:
            sys.exit(f"docs/reference/{name} no longer matches the code. Run `make reference`.")


if __name__ == "__main__":
    main()
