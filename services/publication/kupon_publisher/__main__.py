"""The process that `launching.publishing` starts. By hand, use `kupon serve publication`."""

import json
import os
import sys
import threading

_NICENESS = 15


def _end_with_parent() -> None:
    while os.read(0, 1):
        pass
    os._exit(0)


def _main() -> int:
    # Before the imports, so that not even they compete with the start of the other services.
    os.nice(_NICENESS)
    settings, publisher = json.loads(sys.stdin.readline())
    threading.Thread(target=_end_with_parent, daemon=True).start()

    from kupon_log.settings import Settings
    from kupon_publisher.launching import serve
    from kupon_publisher.settings import PublisherSettings

    return serve(Settings(**settings), PublisherSettings(**publisher))


if __name__ == "__main__":
    sys.exit(_main())
