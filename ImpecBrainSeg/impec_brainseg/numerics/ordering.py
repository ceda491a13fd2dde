"""One order for the items of several lists."""

from collections.abc import Iterable, Sequence


def merged_order(lists: Iterable[Sequence[str]]) -> list[str]:
    """Each item once. One that is new follows the item before it in its own list. Longer lists go first."""
    order: list[str] = []
    for items in sorted(lists, key=len, reverse=True):
        place = 0
        for item in items:
            if item not in order:
                order.insert(place, item)
            place = order.index(item) + 1
    return order
