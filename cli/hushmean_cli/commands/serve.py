import os

import click


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True)
@click.option(
    "--port", type=click.IntRange(0, 65535), default=8000, show_default=True, help="0 picks a free one."
)
@click.option("--workers", type=click.IntRange(1, 64), default=1, show_default=True, metavar="N")
def command(host: str, port: int, workers: int) -> None:
    """Run the server and its dashboard.

    \b
    Settings, all optional:
      HUSHMEAN_DATABASE_URL     sqlite:///hushmean-server.db, or postgresql://...
      HUSHMEAN_ADMIN_TOKEN      without it, one is made and kept in a file
      HUSHMEAN_RATE_LIMIT       requests a second from one address: 500; 0 is off
      HUSHMEAN_TRUSTED_PROXIES  whose X-Forwarded-For to believe: nobody's
      HUSHMEAN_ALLOWED_ORIGINS  the web pages that may report: any

    \b
    Example:
      hushmean serve --host 0.0.0.0 --workers 2
    """
    # An estimate gets one thread, so that it cannot crowd out devices. BLAS reads these as it loads.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    from hushmean_server.run import serve

    serve(host, port, workers, announce=click.echo)
