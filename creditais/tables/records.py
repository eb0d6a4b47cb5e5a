"""The columns of a JSON file: a list of records, one record a line, or a mapping from headers to lists."""

import json
import re
from collections.abc import Iterator
from typing import Any

from creditais.errors import InputError
from creditais.tables.cells import listed
from creditais.tables.limits import MAX_JSON_BYTES, check_limit, check_size

JSON_START = re.compile(rb'\s*(\[\s*(\{\s*["}]|\[|\]\s*$)|\{\s*"(\\.|[^"\\])*"\s*:)')
_SPACE = re.compile(r"\s*")
_HALF_LETTER = re.compile("[\ud800-\udfff]")


def json_columns(blocks: Iterator[bytes], name: str) -> dict[str, list[Any]]:
    data = bytearray()
    for block in blocks:
        data += block
        check_limit(name, len(data), MAX_JSON_BYTES, "bytes of JSON", "Give the table as CSV or Parquet.")
    documents = _documents(data.decode(), name)
    columns = _columns(documents[0] if len(documents) == 1 else documents, name)
    return {_HALF_LETTER.sub("\ufffd", header): values for header, values in columns.items()}


def _documents(text: str, name: str) -> list[Any]:
    def record(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            keys = listed(key for key, _ in pairs)
            raise InputError(f"{name} has a record with a key twice: {keys}. Keep one of each.")
        return found

    decoder, documents, end = json.JSONDecoder(object_pairs_hook=record), [], 0
    try:
        while (space := _SPACE.match(text, end)) and space.end() < len(text):
            document, end = decoder.raw_decode(text, space.end())
            documents.append(document)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}. Is it cut short? Export it again.") from None
    return documents


def _columns(document: Any, name: str) -> dict[str, list[Any]]:
    if isinstance(document, dict):
        document = _unwrapped(document, name)
    if isinstance(document, dict):
        return document
    if not _all_are(dict, document):
        raise InputError(
            f'{name} is JSON, but holds no records. Write a list with an object for each row: [{{"a": 1}}].'
        )
    headers = dict.fromkeys(key for record in document for key in record)
    check_size(name, len(document), len(headers))
    return {header: [record.get(header) for record in document] for header in headers}


def _unwrapped(document: dict[str, Any], name: str) -> Any:
    """The records or the columns in an object, in any of the shapes that pandas and web services write."""
    values = list(document.values())
    tables = [key for key, value in document.items() if _all_are(dict, value)]
    if len(tables) > 1:
        raise InputError(f"{name} holds several lists of records: {listed(tables)}. Save one by itself.")
    if tables:
        return document[tables[0]]
    headers, rows = document.get("columns"), document.get("data")
    if _all_are(str, headers) and _all_are(list, rows):
        if {len(row) for row in document["data"]} != {len(set(document["columns"]))}:
            raise InputError(f"{name}: each row of 'data' must have one value for each of its 'columns'.")
        return [dict(zip(document["columns"], row, strict=False)) for row in document["data"]]
    if _all_are(dict, values):  # each column maps the rows' labels to values
        labels = dict.fromkeys(label for column in values for label in column)
        check_size(name, len(labels), len(values))
        return {header: list(map(column.get, labels)) for header, column in document.items()}
    return document if _all_are(list, values) else [document]


def _all_are(kind: type, items: Any) -> bool:
    return isinstance(items, list) and bool(items) and all(isinstance(item, kind) for item in items)
