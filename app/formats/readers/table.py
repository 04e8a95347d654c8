"""CSV, TSV and whitespace-separated tables."""

from app.formats.contents import Contents
from app.formats.tables.delimited import parse_table
from app.formats.tables.text import read_lines
from app.formats.workspace import Upload, Workspace


def read_table(upload: Upload, workspace: Workspace) -> Contents:
    lines = read_lines(upload, workspace)
    return Contents(
        upload.name, table=parse_table(lines, upload.name, workspace, len(workspace.expected_names))
    )
