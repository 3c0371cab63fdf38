"""Making a file the current one, within the caller's transaction."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta

from sqlalchemy import Connection

from hushmean.metrics.chances import list_cells, offer_chances
from hushmean.metrics.declaration import MetricsFile
from hushmean.protocol.applied import Applied
from hushmean.schema.calendar import first_day
from hushmean.wording import list_some
from hushmean_server.metrics.account import Side, give_account
from hushmean_server.metrics.schedule import find_cell, find_current, find_oldest_open, plan_cell, walk_cells
from hushmean_server.problems import ProblemError
from hushmean_server.storage import cells, deleted_names, metric_files, studies
from hushmean_server.storage.cells import CellRow
from hushmean_server.storage.metric_files import Texts
from hushmean_server.storage.standing import Revision, Standing
from hushmean_server.storage.studies import StudyRow

_LONGEST_PERIOD = timedelta(days=31)


def apply_file(connection: Connection, file: MetricsFile, retire: bool, now: datetime) -> Applied:
    before = _hold_all(connection, file)
    texts = _list_held(before.files, file, retire)
    reused = [
        name for name in file.metrics if name not in before.rows and deleted_names.has(connection, name)
    ]
    if texts == before.files:
        return give_account(before, before, reused, retire, now)
    # Every stretch in which a chance may be named begins on this day or later.
    horizon = first_day(file.budget.per, now.astimezone(UTC).date() - _LONGEST_PERIOD)
    for row in before.rows.values():
        if row.state != "closed":
            _write_cells_so_far(connection, row, before.files, horizon, now)
            if row.name not in file.metrics:
                standing = row.standing.model_copy(update={"revisions": _end_revision(row, now)})
                studies.put_metric(connection, row.view(now).spec, standing, "closed", now)
    metric_files.replace(connection, texts)
    _carry_on(connection, before.rows, texts, now)
    return give_account(before, _load(connection), reused, retire, now)


def _load(connection: Connection) -> Side:
    return Side({row.name: row for row in studies.list_metrics(connection)}, metric_files.load(connection))


def _hold_all(connection: Connection, file: MetricsFile) -> Side:
    studies.hold_creation(connection)
    if taken := sorted(studies.list_study_names(connection) & file.metrics.keys()):
        detail = f"a study already has the name {list_some([repr(name) for name in taken])}"
        raise ProblemError(409, f"{detail}; rename the metric, or delete the study. Nothing was changed")
    for row in studies.list_metrics(connection):
        studies.lock(connection, row.name, exclusive=True)
    return _load(connection)


def _list_held(texts: Texts, file: MetricsFile, retire: bool) -> Texts:
    """An earlier file is kept only if it could give some cell another chance than the new one does."""

    def claims(each: MetricsFile) -> object:
        return each.budget, {
            name: (each.define(name), metric.weight) for name, metric in each.metrics.items()
        }

    earlier = () if retire else zip(texts, metric_files.parse(texts), strict=True)
    return (*(text for text, each in earlier if claims(each) != claims(file)), metric_files.render(file))


def _write_cells_so_far(
    connection: Connection, row: StudyRow, files: Texts, horizon: date, now: datetime
) -> None:
    """Cells that have begun keep what the outgoing file gave them, and those that have ended are fixed."""
    standing, current = row.standing, find_current(row, now)
    span = standing.definition.span
    first = min(find_oldest_open(standing.definition, now), first_day(span, horizon))
    days = walk_cells(span, max(first, standing.since), current)
    cells.insert(connection, [plan_cell(row, files, day) for day in days])
    written = cells.list_between(connection, row.id, standing.number, first, current)
    ended = [cell for cell in written if standing.since <= cell.day < current and not cell.fixed]
    cells.update(connection, [cell.id for cell in ended], fixed=True)


def _end_revision(row: StudyRow, now: datetime) -> tuple[Revision, ...]:
    revisions = list(row.standing.revisions)
    if row.state != "closed":
        revisions[row.standing.number - 1] = row.standing.revision.model_copy(
            update={"last": find_current(row, now)}
        )
    return tuple(revisions)


def _revise(row: StudyRow | None, file: MetricsFile, name: str, now: datetime) -> Standing:
    """With no chances yet. A definition that the metric has had before takes up its old revision."""
    definition, revisions = file.define(name), list(_end_revision(row, now) if row else ())
    first = current = find_cell(definition.span, now)
    index = next((at for at, each in enumerate(revisions) if each.definition == definition), len(revisions))
    if index < len(revisions):
        first, current = revisions[index].first, max(current, revisions[index].last or current)
    revisions[index : index + 1] = [Revision(definition=definition, declared=file.metrics[name], first=first)]
    until = first_day(file.budget.per, now.astimezone(UTC).date(), 1)
    return Standing(
        revisions=tuple(revisions), number=index + 1, since=current, chances={}, next_chance=0, until=until
    )


def _carry_on(connection: Connection, rows: dict[str, StudyRow], texts: Texts, now: datetime) -> None:
    """Write the row of each metric in the new file, and of its current cell."""
    files = metric_files.parse(texts)
    file = files[-1]
    standings = {name: _revise(rows.get(name), file, name, now) for name in file.metrics}
    unclosed = {
        name: _list_unclosed(connection, rows.get(name), each, now) for name, each in standings.items()
    }
    fixed = {name for name, each in standings.items() if _is_fixed(unclosed[name], each.since)}
    per, today = file.budget.per, now.astimezone(UTC).date()
    offers = _offer(connection, files, standings, fixed, today)
    for name, standing in standings.items():
        chances = {cell.day: cell.chance for cell in unclosed[name]}
        if name not in fixed:
            chances[standing.since] = offers[first_day(per, standing.since)][name]
        named = {"chances": chances, "next_chance": offers[first_day(per, today)][name]}
        row = studies.put_metric(
            connection, file.to_spec(name), standing.model_copy(update=named), "measuring", now
        )
        _update_cells(connection, row, texts, unclosed[name])


def _offer(
    connection: Connection,
    files: Sequence[MetricsFile],
    standings: dict[str, Standing],
    fixed: set[str],
    today: date,
) -> dict[date, dict[str, int]]:
    """Chances by each stretch's first day: a current week or month may have begun before today's stretch."""
    per, unfixed = files[-1].budget.per, defaultdict[date, Counter[str]](Counter)
    for name, standing in standings.items():
        later = [day for day in list_cells(standing.definition.span, per, today) if day > standing.since]
        unfixed[first_day(per, today)][name] += len(later)
        unfixed[first_day(per, standing.since)][name] += name not in fixed
    return {
        begins: offer_chances(
            files, begins, counts, cells.add_fixed_chances(connection, begins, first_day(per, begins, 1))
        )
        for begins, counts in unfixed.items()
    }


def _list_unclosed(
    connection: Connection, row: StudyRow | None, standing: Standing, now: datetime
) -> list[CellRow]:
    if row is None:
        return []
    written = cells.list_between(
        connection, row.id, standing.number, find_oldest_open(standing.definition, now)
    )
    # One that was cut short with no start gave its chance to other cells, and does not come back.
    return [cell for cell in written if cell.is_open(now) and (cell.fixed or cell.day >= standing.since)]


def _is_fixed(written: Sequence[CellRow], day: date) -> bool:
    return any(cell.fixed for cell in written if cell.day == day)


def _update_cells(connection: Connection, row: StudyRow, files: Texts, unclosed: Sequence[CellRow]) -> None:
    since = row.standing.since
    cells.insert(connection, [plan_cell(row, files, since)])
    current = [cell.id for cell in unclosed if cell.day == since]
    cells.update(connection, current, chance=row.standing.chances[since])
    if row.standing.definition.once:  # It has no next period to wait for.
        for cell in unclosed:
            if cell.spec != row.spec:
                cells.update(connection, [cell.id], spec=row.spec)
                cells.set_review(connection, cell.id, 0)
