"""`fadeline keys`"""

import os
import re
from pathlib import Path
from typing import Annotated

import typer

from fadeline.cli.terminal import say
from fadeline.offline.errors import UsageError


def keys(
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help="Such as: server alice")],
    folder: Annotated[Path, typer.Option(help="Where the key files go.")] = Path("keys"),
) -> None:
    """Make CURVE key pairs: NAME.key to hand out, and NAME.key_secret to keep."""
    import zmq.auth

    for name in names:
        if not re.fullmatch(r"\w[\w-]{0,99}", name, re.ASCII):
            raise UsageError(f"{name}: a key's name has only letters, digits, dashes and underscores.")
        for path in filter(os.path.lexists, (folder / f"{name}.key", folder / f"{name}.key_secret")):
            raise UsageError(f"{path}: exists, and keys are never replaced. Choose another name.")
    os.umask(0o077)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in dict.fromkeys(names):
            public, secret = zmq.auth.create_certificates(folder, name)
            os.chmod(public, 0o644)
            say(f"Wrote {public} and {secret}")
    except OSError as error:
        raise UsageError(f"{folder}: cannot be written: {error.strerror}.") from None
