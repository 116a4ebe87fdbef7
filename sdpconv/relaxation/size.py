"""The limit on a file's size, checked before its entries are built."""

from sdpconv.errors import LimitError

MAX_NONZEROS = 100_000_000


def check_size(nonzeros: int, limit: int, remedies: list[str]) -> None:
    if nonzeros > limit:
        choices = ", or ".join([*remedies, "raise --max-nonzeros"])
        raise LimitError(
            f"the file would have up to {nonzeros:,} nonzeros, past the limit of {limit:,}.\n"
            f"  {choices[0].upper()}{choices[1:]}."
        )
