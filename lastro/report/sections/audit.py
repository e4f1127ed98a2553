"""What identifies a run, and how to check that it is unchanged."""

import polars as pl

from lastro.report.blocks import Details, Section, Table, Text
from lastro.report.record import Record

HEAD = "Head of the audit log"


def section(record: Record) -> Section:
    identity = pl.DataFrame(list(record.audit.items()), ["item", "value"], orient="row")
    software = ", ".join(f"{name} {version}" for name, version in record.packages.items())
    files = Details("Input files and software", [Table("Files", record.files), Text(software, "note")])
    if record.preview:
        note = f"This preview is in no audit log. {_how_to_publish(record)}"
        return Section("Audit", [Table("This preview", identity), Text(note, "note"), files])
    return Section(
        "Audit",
        [
            Table("This run", identity),
            Text(
                "Keep this report apart from the warehouse: the head proves that nothing logged up to this "
                f"run has been changed since. To check: lastro verify --head {record.audit[HEAD]}",
                "note",
            ),
            Text(f"To calculate it again from the archived files: lastro reproduce {record.name}", "note"),
            files,
        ],
    )


def _how_to_publish(record: Record) -> str:
    command = f"lastro close --date {record.day}" + f" --rules {record.rules_date}" * record.pro_forma
    if record.overridden:
        return f"A close would lack its overrides. To use them, write them into lastro.toml before: {command}"
    return f"To publish the date: {command}"
