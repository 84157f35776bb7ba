"""Brings each catalogue up to date with the source, and lists what is still to be translated.

Those texts are put at the end of the file, each under the name of its source.
It exits with 1 while any is left.
"""

import sys

from babel.messages.pofile import write_po
from catalogues import faults_of, updated

from kupon_audit.i18n.languages import LANGUAGES, catalogue_path


def main() -> int:
    left = 0
    for language in LANGUAGES.keys() - {"en"}:
        entries = updated(language)
        with catalogue_path(language).open("wb") as file:
            write_po(file, entries, width=0, include_lineno=False)
        faults = list(faults_of(entries))
        print(
            *faults, f"{catalogue_path(language)}: {len(entries):,} texts, {len(faults):,} to mend.", sep="\n"
        )
        left += len(faults)
    return int(left > 0)


if __name__ == "__main__":
    sys.exit(main())
