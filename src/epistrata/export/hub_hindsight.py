"""Notes on what a submission knew that a forecast made by the round's deadline could not have known."""

from datetime import date

from epistrata.core.dataset import Dataset
from epistrata.export.hub_round import Round


def heading(hub_round: Round, data: Dataset, last_used: date) -> str:
    """The first line of the notes: which cases the forecast used."""
    if data.reports:
        return f"Forecast from the cases to {last_used}, as they were known on {hub_round.data_cutoff}."
    return (
        f"Forecast from the cases to {last_used}, as they stand in the file. It has no report dates, so if "
        f"it was saved after {hub_round.data_cutoff}, its counts include later revisions."
    )


def _observed_weeks(hub_round: Round, last_used: date) -> list[str]:
    """The weeks that the cases cover, of those that lie ahead by their horizon or by the round's date."""
    found = {}
    for task in hub_round.tasks:
        for end, ids in task.weeks.items():
            is_ahead = int(ids.get("horizon", 0)) > 0 or end >= (hub_round.origin or date.max)
            if is_ahead and end <= last_used:
                horizon = f"horizon {ids['horizon']}, " if "horizon" in ids else ""
                found[end] = f"{horizon}the week to {end}"
    return [found[end] for end in sorted(found)]


def hindsight_notes(
    hub_round: Round, data: Dataset, last_used: date, trained_until: date | None
) -> list[str]:
    """`data` is the whole table, `last_used` the last day of it that the forecast used, and `trained_until`
    the last day on which the model's weights were trained."""
    cutoff, notes = hub_round.data_cutoff, []
    if observed := _observed_weeks(hub_round, last_used):
        remedy = "set data.cases.last to the last date that had been published"
        if data.reports:
            remedy = "set hub.submit.deadline to the deadline in the hub's rules"
        notes.append(
            f"Already observed, and so not forecast: {'; '.join(observed)}. If the round's other forecasts "
            f"were made without those counts, {remedy}."
        )
    undated = [] if data.reports else [("The cases", data)]
    undated += [
        (f"The values of {name}", signal) for name, signal in data.signals.items() if not signal.reports
    ]
    for name, table in undated:
        if table.last > cutoff:
            notes.append(
                f"{name} run to {table.last}, past the round's deadline of {cutoff}, and have no report "
                "dates. Later dates were cut off, but the rest may have been published or revised after the "
                "deadline. So this is not a forecast that could have been made then."
            )
    if trained_until and trained_until > cutoff:
        notes.append(
            f"The learned model was trained on series up to {trained_until}, after the round's deadline, so "
            "it may have seen these weeks. For a fair replay, train weights with an earlier last date."
        )
    return notes
