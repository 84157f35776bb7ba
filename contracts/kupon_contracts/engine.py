"""The number of this release's engine. It stands alone, so that reading it costs no import."""

ENGINE = 2
"""Names how this release's cores decide. Raise it with any change after which a core may decide otherwise,
be it in one code or figure. Rewording a sentence needs none. Release 0.1 is engine 1."""
