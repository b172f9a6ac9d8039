"""The ``climspline data`` command."""

from __future__ import annotations

import click

from climspline.cli.messages import plain_messages, say
from climspline.errors import InputError
from climspline.io.catalog import Entry, entries, find_entry


@click.group(invoke_without_command=True)
@click.pass_context
def data(context: click.Context) -> None:
    """List, download and verify the catalogued data sets.

    Downloads are kept in the folder that CLIMSPLINE_CACHE names, or else in the system's cache.
    """
    if context.invoked_subcommand is None:
        context.invoke(list_)


@data.command("list")
def list_() -> None:
    """Show every data set, and whether it is on this machine."""
    from climspline.io.downloads import cache_folder

    known = entries()
    width = max(map(len, known))
    for name, entry in known.items():
        say(f"{name:{width}}  {_status(entry):10}  {_size(entry):>7}  {entry.title}")
    say(f"\nCache: {cache_folder()}")


@data.command()
@click.argument("name")
def info(name: str) -> None:
    """Show a data set's producer, citation, terms and address."""
    from climspline.io.downloads import local_path

    with plain_messages():
        entry = find_entry(name)
    facts = {
        "Title": entry.title,
        "Producer": entry.producer,
        "Citation": entry.citation,
        "Terms": entry.terms,
        "Address": entry.address or "none: it comes with the package",
        "Size": _size(entry),
        "SHA-256": entry.sha256 or "none: the producer updates the file",
        "File": f"{local_path(entry)} ({_status(entry)})",
    }
    for label, fact in facts.items():
        say(f"{label + ':':10}{fact}")


@data.command()
@click.argument("names", nargs=-1, required=True)
@click.option("--refresh", is_flag=True, help="Download again, even if the file is in the cache.")
def download(names: tuple[str, ...], refresh: bool) -> None:
    """Download data sets to the cache, and print their paths."""
    from climspline.io.downloads import fetch

    with plain_messages():
        for entry in [find_entry(name) for name in names]:
            say(fetch(entry, refresh))


@data.command()
@click.argument("names", nargs=-1)
def verify(names: tuple[str, ...]) -> None:
    """Check the named data sets, or all that are on this machine."""
    from climspline.io import downloads

    with plain_messages():
        chosen = [find_entry(name) for name in names]
    failed = []
    for entry in chosen or [entry for entry in entries().values() if _status(entry) != "not cached"]:
        path = downloads.local_path(entry)
        try:
            if not path.is_file():
                raise InputError(f"there is no file {path}.")
            downloads.verify(entry, path)
        except InputError as error:
            failed.append(entry)
            say(f"{entry.name}: FAILED: {error}")
        else:
            say(f"{entry.name}: ok ({'hash matches' if entry.sha256 else 'whole; no hash to compare'})")
    if failed:
        archives = " ".join(entry.name for entry in failed if entry.address)
        fix = f"Run: climspline data download --refresh {archives}" if archives else "Reinstall climspline."
        raise click.ClickException(f"{len(failed)} failed. {fix}")


def _status(entry: Entry) -> str:
    from climspline.io.downloads import local_path

    return "bundled" if entry.address is None else "cached" if local_path(entry).is_file() else "not cached"


def _size(entry: Entry) -> str:
    size = f"{entry.size / 1e6:.0f} MB" if entry.size >= 1e6 else f"{entry.size / 1e3:.0f} kB"
    return size if entry.sha256 else f"~{size}"
