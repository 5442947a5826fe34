"""`run`, `review`, `verify` and `levels`."""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import indexlib
from indexlib.tools.cli.options import (
    Action,
    Commands,
    add_command,
    add_files,
    add_names,
    add_rulebook,
    add_span,
    chosen_market,
    chosen_rulebook,
    doubted,
    given,
    print_table,
    say,
)

if TYPE_CHECKING:
    from indexlib.tools.results.result import Result

GIVEN = ("weights", "long", "short", "previous")
MOST_BREACHES_SHOWN = 10
MOST_NOTES_OF_A_RULE = 3


def add(commands: Commands) -> None:
    run = _add(commands, "run", "Run every review and the daily levels, and write a result folder.", _run)
    add_span(run)
    run.add_argument(
        "--weights", type=Path, action="append", metavar="FILE", help="the provider's `effective, id, weight`, for ours"
    )
    run.add_argument("--previous", type=Path, metavar="FILE", help="take over a live index from its `id, weight`")
    run.add_argument("--previous-date", metavar="DATE", help="the close at which those holdings stand")
    run.add_argument("--resume", action="store_true", help="add the new days and reviews to the result in --out")
    run.add_argument("--restate", action="store_true", help="with --resume: correct the levels where inputs changed")
    run.add_argument("--report", action="store_true", help="with --resume: draw the whole report, and not a short one")
    run.add_argument("--out", type=Path, required=True, metavar="DIR", help="the result folder")

    review = _add(commands, "review", "Run one review, with no levels, and write a result folder.", _review)
    review.add_argument("--out", type=Path, required=True, metavar="DIR", help="the result folder")

    verify = _add(commands, "verify", "Check anyone's weights against every rule.", _verify)
    verify.add_argument("--weights", type=Path, metavar="FILE", help="the signed `id, weight` to check")
    verify.add_argument("--long", type=Path, metavar="FILE", help="or else the long leg")
    verify.add_argument("--short", type=Path, metavar="FILE", help="and the short leg")
    verify.add_argument("--step", type=step, default=0, metavar="N|auto", help="the ladder step (default: 0)")
    verify.add_argument("--threshold", metavar="X", help="the smallest holding that GG-17 reached")
    verify.add_argument("--tolerance", type=float, metavar="X", help="how far each weight may be off")
    verify.add_argument("--weights-date", metavar="DATE", help="the close at which the weights stand")
    verify.add_argument("--out", type=Path, metavar="DIR", help="also write a result folder")

    levels = add_command(commands, "levels", "Print price, gross and net levels for long-only weights.", _levels)
    levels.add_argument("--data", type=Path, required=True, metavar="DIR", help="the data folder")
    add_files(levels, "--weights", "`effective, id, weight`", required=True)
    levels.add_argument("--currency", default="USD", metavar="CCY", help="that of the levels (default: USD)")
    levels.add_argument("--hedged", action="store_true", help="hedge them into that currency, at the table forwards")
    levels.add_argument(
        "--spin-offs", choices=("add", "drop"), default="drop", help="keep them, or sell them (default)"
    )
    add_names(levels)


def step(text: str) -> int | str:
    return text if text == "auto" else int(text)


def _add(commands: Commands, name: str, does: str, action: Action) -> argparse.ArgumentParser:
    command = add_command(commands, name, does, action)
    add_rulebook(command)
    add_names(command)
    command.add_argument("--notional", type=float, metavar="AMOUNT", help="the portfolio's value, for trades in shares")
    if name != "run":
        command.add_argument("--month", required=True, help="the review, as 2025-05")
        command.add_argument("--previous", type=Path, metavar="FILE", help="the signed `id, weight` on the data date")
    return command


def _run(arguments: argparse.Namespace) -> int:
    _check_out(arguments)
    rulebook = chosen_rulebook(arguments)
    options = given(arguments, "start", "end", "weights", "previous", "previous_date", "restate")
    resume = arguments.out if arguments.resume else None
    history = rulebook.run(chosen_market(arguments, rulebook), resume=resume, **options)
    history.save(arguments.out, arguments.notional, report=arguments.report or not arguments.resume)
    return _verdict(history.result, arguments.out)


def _review(arguments: argparse.Namespace) -> int:
    _check_out(arguments)
    rulebook = chosen_rulebook(arguments)
    review = rulebook.review(chosen_market(arguments, rulebook), **given(arguments, "month", "previous"))
    review.save(arguments.out, arguments.notional)
    return _verdict(review.result, arguments.out)


def _verify(arguments: argparse.Namespace) -> int:
    _check_out(arguments)
    rulebook = chosen_rulebook(arguments)
    options = given(arguments, "month", "step", "tolerance", "weights_date", "threshold", *GIVEN)
    review = rulebook.verify(chosen_market(arguments, rulebook), beside_ours=True, **options)
    if arguments.out:
        review.save(arguments.out, arguments.notional)
    print_table(review.checks.assign(month=review.month)[["month", *review.checks]])
    return _verdict(review.result, arguments.out)


def _levels(arguments: argparse.Namespace) -> int:
    market = indexlib.read_market(arguments.data)
    table = indexlib.index_levels(market, **given(arguments, "weights", "currency", "spin_offs", "hedged"))
    print_table(table.reset_index())
    say(*table.attrs["notes"])
    return doubted(table.attrs["doubts"], synthetic=market.synthetic)


def _check_out(arguments: argparse.Namespace) -> None:
    from indexlib.tools.files.brought import paths_of
    from indexlib.tools.results.folder import check_out, check_unchanged, read_result
    from indexlib.tools.results.trades import check_notional

    check_notional(arguments.notional)
    if getattr(arguments, "resume", False):
        check_unchanged(read_result(arguments.out), "resumed")
    if arguments.out:
        check_out(arguments.out, arguments.command, paths_of(*(getattr(arguments, role, None) for role in GIVEN)))


def _verdict(result: "Result", out: Path | None) -> int:
    """Says what was done and what is broken, and gives the exit status."""
    from indexlib.tools.results.verdict import breaches, exit_status, headline, last_conflicts, summary

    broken = breaches(result)
    more = [f"And {len(broken) - MOST_BREACHES_SHOWN} more."] if len(broken) > MOST_BREACHES_SHOWN else []
    notes = _shortened(result.manifest["notes"])
    say(*notes, *last_conflicts(result), *summary(result), *broken[:MOST_BREACHES_SHOWN], *more)
    if out:
        say(f"The result is in {out}. Start with {out / 'report.html'}.")
    say(headline(result))
    return exit_status(result)


def _shortened(notes: Sequence[str]) -> Iterator[str]:
    """Many notes of one rule would bury the verdict."""
    by_rule: dict[str, list[str]] = {}
    for note in notes:
        by_rule.setdefault(note.partition(": ")[0], []).append(note)
    for rule, alike in by_rule.items():
        more = f"{rule}: the report has {len(alike) - 1} more such remarks."
        yield from alike if len(alike) <= MOST_NOTES_OF_A_RULE else (alike[0], more)
