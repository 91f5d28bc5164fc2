"""`ecgmon central`."""

from typing import Annotated

import typer

from ecgmon.cli.options import ConfigFile, Host, Port


def central(
    mqtt: Annotated[
        str, typer.Option(metavar="URL", help="The broker that the daemons publish to.")
    ],
    config: ConfigFile = None,
    host: Host = None,
    port: Port = None,
) -> None:
    """Show the beds of several daemons on one dashboard.

    Of a configuration it uses only name, [feed] and [alarms].
    """
    from ecgmon.config import load_config
    from ecgmon.daemon.central import Central
    from ecgmon.daemon.service import serve
    from monitor.broker import parse_broker

    station = Central(load_config(config, host=host, port=port), parse_broker(mqtt))
    serve(station.hub, station.run)
