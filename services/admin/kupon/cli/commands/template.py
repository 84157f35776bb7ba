"""`kupon template`."""

from pathlib import Path

from kupon.cli import options
from kupon.cli.invocation import Invocation
from kupon.cli.root import command
from kupon.cli.saving import require_folder
from kupon.cli.terminal import say
from kupon_app.errors import RefusedError


@command("template", "Put data in", json=False)
def template(cli: Invocation, folder: options.OutputFolder = Path("templates")) -> None:
    """Write a blank workbook for each input table."""
    require_folder(folder)
    from kupon_intake.template import write_templates

    try:
        for path in write_templates(folder):
            say(path)
    except FileExistsError as error:
        raise RefusedError(f"{error}. Name another folder.") from None
