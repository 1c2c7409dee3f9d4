"""Limits on size. The upper ones lie well above real use, and turn a hang into a refusal."""

from mrgpr_ros.errors import MrgprError

FEWEST_SAMPLES = 10  # fewer show neither a rate nor what is usual
MAX_SAMPLES = 20_000_000  # rows of a table, messages on a chosen topic, aligned samples
MAX_TABLE_BYTES = 2 * 2**30
MAX_COLUMNS = 20_000
MAX_ENTRIES = 1000  # of an array of signals; a longer one is an image or a scan
MAX_UPSAMPLING = 1000  # aligned samples for each recorded one
MAX_RECORD_BYTES = 2**30  # one chunk or message of a bag, decompressed
_KEEP_LESS = "Keep only the columns and rows that you need."


def check_size(count: float, limit: int, what: str, fix: str) -> None:
    """Refuse `count` of `what` if that is over `limit`."""
    if count > limit:
        raise MrgprError(f"{count:,.0f} {what} are over the limit of {limit:,}. {fix}")


def check_table_bytes(count: int) -> None:
    check_size(count, MAX_TABLE_BYTES, "bytes in a table", _KEEP_LESS)


def check_rows(count: int) -> None:
    check_size(count, MAX_SAMPLES, "rows", _KEEP_LESS)


def check_columns(count: int) -> None:
    check_size(count, MAX_COLUMNS, "columns", "Put each signal in a column, not a row.")
