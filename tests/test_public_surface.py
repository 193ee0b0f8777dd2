"""What was released stays. To pin something new, add the lines that the failure shows."""

import inspect
from types import SimpleNamespace

import typer

import indexledger
from indexledger import feed, testing
from indexledger.adapters.cli.app import load_app
from indexledger.adapters.web.app import create_app
from tests.adapters.web.conftest import serving
from tests.helpers import ROOT

PINNED = ROOT / "tests/public_surface.txt"


def parameters(name, function):
    """A position, a default and being required are all things that a caller relies on."""
    yield f"python {name}()"
    given = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for position, each in enumerate(given):
        place = "keyword" if each.kind is each.KEYWORD_ONLY else f"position {position}"
        is_required = each.default is each.empty and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        default = (
            "required" if is_required else "optional" if each.default is each.empty else repr(each.default)
        )
        yield f"python {name}({each.name}) {place}, {default}"


def python_names():
    for module in (indexledger, feed, testing):
        for name in module.__all__:
            thing, full = getattr(module, name), f"{module.__name__}.{name}"
            yield from parameters(full, thing) if inspect.isfunction(thing) else [f"python {full}"]
            own = [
                base for base in getattr(thing, "__mro__", ()) if base.__module__.startswith("indexledger")
            ]
            members = {member for base in own for member in (*vars(base), *inspect.get_annotations(base))}
            for member in (member for member in members if not member.startswith("_")):
                found = getattr(thing, member, None)
                is_method = inspect.isfunction(found) or inspect.ismethod(found)
                yield from parameters(f"{full}.{member}", found) if is_method else [f"python {full}.{member}"]


def commands(command, name="command"):
    for each in command.params:
        yield from (f"{name} {flag}" for flag in each.opts)
    for word, inner in getattr(command, "commands", {}).items():
        yield f"{name} {word}"
        yield from commands(inner, f"{name} {word}")


def routes(openapi):
    for path, methods in openapi["paths"].items():
        for method, operation in methods.items():
            yield f"route {method.upper()} {path}"
            for each in operation.get("parameters", ()):
                yield f"route {method.upper()} {path} {each['name']}"


def surface_of(ledger, folder):
    indexledger.keygen(folder / "key")
    with serving(ledger, SimpleNamespace(key=folder / "key", tokens={})) as site:
        api = routes(site.anyone.get("/openapi.json").json())
        pages = [
            f"page {each.path}" for each in create_app(site.server.service).routes if "GET" in each.methods
        ]
    pages = [page for page in pages if "/static/" not in page and "/api/v1/" not in page]
    return {*python_names(), *commands(typer.main.get_command(load_app())), *api, *pages}


def test_the_public_surface_is_the_pinned_one(ledger, tmp_path):
    surface = surface_of(ledger, tmp_path)
    pinned = set(PINNED.read_text().splitlines())
    assert sorted(pinned - surface) == [], "removed or changed"
    assert sorted(surface - pinned) == [], "not pinned yet"
