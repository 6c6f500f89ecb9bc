import signal


def main() -> None:
    # There is nothing to tidy during the imports, so Ctrl-C may simply end them.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    from mpb_dist import cli

    cli.main()


if __name__ == "__main__":
    main()
