"""Prints all that users' programs can depend on, a fact per line.

At a release: python -m tests.surface > tests/fixtures/surface.txt
"""

import dataclasses
import enum
import inspect
import json
import re
import sys

import typer

import emulator.cli.app
import xapp
import xapp.cli.app
import xapp.rpc
from benchmarks.harness import fetch
from emulator.runs.local_service import LocalService

# The rest of a Cell belongs to the service.
ONLY_MEMBERS = {"Cell": ["schedule"]}


def parameters(name, function):
    yield f"python {name}"
    found = inspect.signature(function).parameters.values()
    for place, parameter in enumerate(found):
        by = "name" if parameter.kind == parameter.KEYWORD_ONLY else f"place {place}"
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"python {name}({parameter.name}) by {by}"
    required = [parameter.name for parameter in found if parameter.default is parameter.empty]
    yield f"python {name} needs {' '.join(required) or 'nothing'}"


def python_api():
    for package in (xapp, xapp.rpc):
        for name in package.__all__:
            kind, path = getattr(package, name), f"{package.__name__}.{name}"
            if issubclass(kind, enum.Enum):
                yield from (f"python {path}.{member.name} = {member.value}" for member in kind)
                continue
            if name not in ONLY_MEMBERS:
                yield from parameters(path, kind)
            if issubclass(kind, tuple):
                yield f"python {path} unpacks into {' '.join(kind._fields)}"
            fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
            yield from (f"python {path}.{field.name}" for field in fields)
            for member in ONLY_MEMBERS.get(name) or dir(kind):
                value = getattr(kind, member)
                if member.startswith("_"):
                    continue
                if inspect.isfunction(value):
                    yield from parameters(f"{path}.{member}", value)
                elif isinstance(value, property):
                    yield f"python {path}.{member}"


def flags():
    for program, app in (("aoi-xapp", xapp.cli.app.app), ("aoi-emulator", emulator.cli.app.app)):
        for name, command in typer.main.get_command(app).commands.items():
            for parameter in command.params:
                for spelling in filter(None, (*parameter.opts, parameter.envvar)):
                    yield f"command {program} {name} {spelling}"


def served(service):
    with xapp.rpc.Client(service.grpc) as gnb:
        gnb.schedule(xapp.Indication("surface", 0, attach=[xapp.UeConfig(ue_id=1)]))
    api = json.loads(fetch(service, "/openapi.json"))
    for path, methods in api["paths"].items():
        for method, route in methods.items():
            yield f"route {method} {path}"
            yield from (f"route {method} {path} {p['name']}" for p in route.get("parameters", ()))
    for model, schema in api["components"]["schemas"].items():
        yield from (f"json {model}.{key}" for key in schema.get("properties", ()))
    page = fetch(service, "/metrics").decode()
    for name, kind in re.findall(r"^# TYPE (aoi_xapp_\w+) (\w+)", page, re.MULTILINE):
        yield f"metric {name} {kind}"
    for name, labels in re.findall(r'^(aoi_xapp_\w+)\{(cell="surface".*)\}', page, re.MULTILINE):
        yield f"metric {name} by {' '.join(re.findall(r'(?:^|,)([a-z]+)=', labels))}"


def describe(service):
    return sorted({*python_api(), *flags(), *served(service)})


if __name__ == "__main__":
    with LocalService() as running:
        sys.stdout.writelines(f"{fact}\n" for fact in describe(running))
