"""Where `ms2rank` and `python -m ms2rank` start. Ctrl-C is handled before the slow imports begin."""

import signal
import sys


def run() -> None:
    pressed = []

    def interrupt(*_: object) -> None:
        pressed.append(True)
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # A background job ignores it.
        signal.signal(signal.SIGINT, interrupt)
    try:
        from ms2rank.cli.main import main

        main()
    except (KeyboardInterrupt, Exception):
        if not pressed:  # A library that is interrupted while it loads may raise any error instead.
            raise
        sys.exit(128 + signal.SIGINT)


if __name__ == "__main__":
    run()
