"""The `aoi-xapp` command. Subcommands import what they need, so that `--help` is quick."""

import json
import os
import signal
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from xapp.cli import commands
from xapp.cli.commands import AsJson, option
from xapp.config.options import Config, load_config
from xapp.config.variables import unknown_variables

if TYPE_CHECKING:
    from xapp.cli.api import Api

app = commands.new_app("Age-of-Information scheduling for a 5G uplink.")

_Http = Annotated[str, option("http", "The service's HOST:PORT, or its URL.")]
_USUAL_HTTP = "127.0.0.1:8080"
_WHEN = "Such as 2h, 02:14 or 2026-03-01T02:14, in local time."


def _setting(name: str, meaning: str) -> Any:
    """An option that wins over the config file's key of the same name."""
    default = Config.model_fields[name.replace("-", "_")].default
    return option(name, meaning + (f" Default: {default}." if default else ""), show_default=False)


def _token_file(role: str, who: str) -> Any:
    return _setting(
        f"{role}-token-file", f"Tokens for {who}. Or set AOI_XAPP_{role.upper()}_TOKEN."
    )


@app.command()
def serve(
    context: typer.Context,
    config: Annotated[Path | None, option("config", "A YAML file, or an xApp descriptor.")] = None,
    policy: Annotated[
        str | None, option("policy", "For cells whose gNB names none, as `defaults.policy`.")
    ] = None,
    mode: Annotated[
        str | None, option("mode", "steer, assist or watch: the most that a cell may do.")
    ] = None,
    grpc: Annotated[str | None, _setting("grpc", "HOST:PORT or unix:PATH.")] = None,
    http: Annotated[str | None, _setting("http", "HOST:PORT.")] = None,
    http_prefix: Annotated[
        str | None, _setting("http-prefix", "A path that a proxy puts first and does not strip.")
    ] = None,
    address_file: Annotated[
        Path | None, _setting("address-file", "Write the HTTP address here, for a health check.")
    ] = None,
    appmgr: Annotated[
        str | None, _setting("appmgr", "Register with the RIC's application manager at this URL.")
    ] = None,
    core: Annotated[
        str | None, _setting("core", "Ask this AMF who each new UE is: open5gs://HOST:PORT.")
    ] = None,
    ues_csv: Annotated[
        Path | None, _setting("ues-csv", "A list of devices for all cells, with their IMSIs.")
    ] = None,
    rmr: Annotated[
        str | None,
        _setting("rmr", "Take A1 policies over RMR at HOST:PORT, and routes at the next port."),
    ] = None,
    rmr_peers: Annotated[
        str | None, _setting("rmr-peers", "The only addresses or networks that may connect to it.")
    ] = None,
    a1_sync_seconds: Annotated[
        float | None, _setting("a1-sync-seconds", "How long the A1 mediator has to answer a query.")
    ] = None,
    socket: Annotated[
        Path | None, _setting("socket", "Also serve gNBs on this Unix socket.")
    ] = None,
    socket_mode: Annotated[
        str | None, _setting("socket-mode", "Its permissions, in octal.")
    ] = None,
    state: Annotated[
        str | None,
        _setting("state", "An SQLite file, redis://..., redis+sentinel://..., dbaas:// or memory."),
    ] = None,
    calibration: Annotated[Path | None, _setting("calibration", "SINR-to-reliability CSV.")] = None,
    record: Annotated[Path | None, _setting("record", "Record to this file, for `replay`.")] = None,
    record_max_mib: Annotated[
        float | None, _setting("record-max-mib", "The most that the recording may take.")
    ] = None,
    record_rotate: Annotated[
        bool | None, _setting("record-rotate", "At that size, drop the oldest part and go on.")
    ] = None,
    ue_idle_seconds: Annotated[
        float | None, _setting("ue-idle-seconds", "Forget an unheard UE after this.")
    ] = None,
    cell_idle_seconds: Annotated[
        float | None, _setting("cell-idle-seconds", "Forget a silent cell after this.")
    ] = None,
    history_days: Annotated[
        float | None, _setting("history-days", "Keep incidents and devices' totals for so long.")
    ] = None,
    log_level: Annotated[
        str | None, _setting("log-level", "debug, info, warning or error.")
    ] = None,
    log_format: Annotated[str | None, _setting("log-format", "text or json.")] = None,
    tls_cert: Annotated[Path | None, _setting("tls-cert", "Serve TLS on both ports.")] = None,
    tls_key: Annotated[Path | None, _setting("tls-key", "The certificate's private key.")] = None,
    tls_client_ca: Annotated[
        Path | None, _setting("tls-client-ca", "Require client certificates from this CA.")
    ] = None,
    gnb_token_file: Annotated[Path | None, _token_file("gnb", "gRPC")] = None,
    admin_token_file: Annotated[Path | None, _token_file("admin", "everything")] = None,
    viewer_token_file: Annotated[Path | None, _token_file("viewer", "reading over HTTP")] = None,
    public_metrics: Annotated[
        bool | None, _setting("public-metrics", "Serve metrics without credentials.")
    ] = None,
    insecure: Annotated[
        bool | None, _setting("insecure", "Listen beyond loopback with no authentication.")
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Validate the configuration and its files, and exit.")
    ] = False,
) -> None:
    """Run the scheduler until SIGTERM or Ctrl-C. SIGHUP reads its files again."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # No file has been read yet.
    from xapp.servers import service

    options = {k: value for k, value in context.params.items() if k not in ("config", "check")}
    group: Any = context.parent and context.parent.command
    known = [each.name for command in group.commands.values() for each in command.params]
    notes = list(unknown_variables(os.environ, {*known, "json"} - {"check"}))
    read_config = partial(load_config, config, options, os.environ)
    if check:
        service.check(read_config(), notes)
        typer.echo("The configuration is valid.")
    else:
        service.serve(read_config, notes)


def _api(context: typer.Context) -> "Api":
    """By the options that all commands have which read a running service."""
    from xapp.cli.api import Api
    from xapp.files.credentials import client_context

    files = ("token_file", "tls_ca", "client_key", "client_cert")
    token, ca, key, cert = (each and Path(each) for each in map(context.params.get, files))
    tls = client_context(ca, key, cert) if ca or cert else None
    return Api(context.params["http"], commands.client_token(token), tls)


@app.command()
def status(
    context: typer.Context,
    http: _Http = _USUAL_HTTP,
    stalest: Annotated[int, option("stalest", "How many UEs to show.", min=1, max=10_000)] = 10,
    token_file: commands.TokenFile = None,
    tls_ca: commands.TlsCa = None,
    client_cert: commands.ClientCert = None,
    client_key: commands.ClientKey = None,
    as_json: AsJson = False,
) -> None:
    """Show the cells of a running service, what it gains, and the UEs that are latest."""
    from xapp.cli.status import print_status, read_status

    found = read_status(_api(context), stalest)
    if as_json:
        typer.echo(json.dumps(found))
    else:
        print_status(found)


@app.command()
def incidents(
    context: typer.Context,
    incident: Annotated[
        str | None, typer.Argument(metavar="[ID]", help="Show this one, with its timeline.")
    ] = None,
    device: Annotated[str | None, option("device", "Only those of this name.")] = None,
    cell: Annotated[str | None, option("cell", "Only those of this cell.")] = None,
    since: Annotated[str | None, option("since", _WHEN)] = None,
    until: Annotated[str | None, option("until", "Likewise.")] = None,
    severity: Annotated[str, option("severity", "At least brief, long or severe.")] = "brief",
    limit: Annotated[int, option("limit", "How many to show.", min=1, max=1_000_000)] = 20,
    http: _Http = _USUAL_HTTP,
    token_file: commands.TokenFile = None,
    tls_ca: commands.TlsCa = None,
    client_cert: commands.ClientCert = None,
    client_key: commands.ClientKey = None,
    as_json: AsJson = False,
) -> None:
    """List the breaches of targets and deadlines that a running service has recorded."""
    from xapp.cli import incidents as shown

    filters = {"device": device, "cell": cell, "since": since, "until": until}
    filters |= {"severity": severity, "limit": str(limit)}
    api = _api(context)
    found = shown.read_incident(api, incident) if incident else shown.read_incidents(api, filters)
    if as_json:
        typer.echo(json.dumps(found))
    else:
        (shown.print_incident if incident else shown.print_incidents)(found)


@app.command()
def report(
    context: typer.Context,
    out: Annotated[Path | None, option("out", "Write this .html page or .csv file.")] = None,
    search: Annotated[str, option("search", "Only names that hold this, in any case.")] = "",
    http: _Http = _USUAL_HTTP,
    token_file: commands.TokenFile = None,
    tls_ca: commands.TlsCa = None,
    client_cert: commands.ClientCert = None,
    client_key: commands.ClientKey = None,
    as_json: AsJson = False,
) -> None:
    """Compare each device's delays, trips and grants while it was watched and while assisted."""
    from xapp.cli.report import check_out, read_report, write_report

    if out:
        check_out(out)
    found = read_report(_api(context), search)
    if as_json:
        typer.echo(json.dumps(found))
    if out or not as_json:
        write_report(found["devices"], out)


@app.command()
def replay(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Written by `serve --record`.")],
    policy: Annotated[
        str | None, option("policy", "Show where this one decides otherwise.")
    ] = None,
    show: Annotated[
        int, option("show", "How many differences and incidents to list.", min=0, max=100_000)
    ] = 10,
    dump: Annotated[bool, option("dump", "Only print the records, as JSON lines.")] = False,
    as_json: AsJson = False,
) -> None:
    """Feed a recording to the scheduler. Exits with 1 if its own policy decides otherwise."""
    from xapp.cli import replay

    if dump:
        replay.dump(file)
        return
    findings = replay.replay(file, policy, show)
    if as_json:
        typer.echo(json.dumps(asdict(findings)))
    else:
        replay.print_findings(findings)
    raise typer.Exit(int(findings.different > 0 and policy is None))


@app.command()
def policy_type() -> None:
    """Print the A1 policy type, as JSON for the mediator."""
    from xapp.config import a1_policies

    typer.echo(json.dumps(a1_policies.policy_type(), indent=2))


def main() -> None:
    """The entry point."""
    commands.run(app)
