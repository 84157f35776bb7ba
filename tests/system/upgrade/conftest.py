from support.releases import earlier_release  # noqa: F401
