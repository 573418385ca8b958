"""The summary that ends a job, and its exit status."""

from typing import TYPE_CHECKING, Any

from gridswarm.cli.terminal import print_json, say, show_table
from gridswarm.errors import GridswarmError, InfeasibleError
from gridswarm.inputs.messages import counted
from gridswarm.report.wording import REPORT, result_section, verdict

if TYPE_CHECKING:
    from gridswarm.results.run import Run

_MOST_ROWS = 40
_MOST_LINES = 12


def close(run: "Run", as_json: bool) -> None:
    summary = run.summary
    if as_json:
        print_json(summary)
    else:
        _show(run, summary)
    if summary.get("failed"):
        say(f"{counted(summary['failed'], 'trial')} failed. The trials table has each error.", error=True)
        raise SystemExit(GridswarmError.exit_status)
    if run.status == "infeasible":
        reason = summary["breaches"][0] if "breaches" in summary else "no trial found one."
        say(f"No feasible plan: {reason}", error=True)
        raise SystemExit(InfeasibleError.exit_status)


def _show(run: "Run", summary: dict[str, Any]) -> None:
    record = run.record
    say(": ".join(part for part in (record["name"], record.get("description")) if part))
    for section in summary["sections"]:
        show_table(section["title"], section["headings"], section["rows"][:_MOST_ROWS])
        _say_rest(len(section["rows"]) - _MOST_ROWS)
    if "objectives" in summary:
        show_table(**result_section(summary))
        _show_lines("Broken rules", summary["breaches"])
    _show_lines("Notes", summary["notes"])
    say()
    if "objectives" in summary:
        say("\n".join(verdict(summary)))
    say(f"Files: {run.path} ({', '.join(run.tables) or 'no tables'})")
    if record["options"]["report"]:
        say(f"Report: {run.store.locate(REPORT)}")


def _show_lines(title: str, lines: list[str]) -> None:
    if lines:
        say("\n  ".join([f"\n{title}", *lines[:_MOST_LINES]]))
        _say_rest(len(lines) - _MOST_LINES)


def _say_rest(count: int) -> None:
    if count > 0:
        say(f"  and {count:,} more, in run.json")
