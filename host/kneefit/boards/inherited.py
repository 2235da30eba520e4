"""What a user's file inherits from a shipped board gives way to what the user has written."""

from collections.abc import Collection

from kneefit.boards import rules
from kneefit.boards.keys import Table


def give_way(board: Table, own_keys: Collection[tuple[str, str]]) -> list[str]:
    """Change such keys in `board`, and return a warning for each change that loses something."""
    for name in rules.METER_TABLES:
        if (name, "shunt_ohms") in own_keys and (name, "narrow_range") not in own_keys:
            _follow_shunt(board, name)
    return [] if ("board_temp", "fan_pin") in own_keys else _free_fan_pin(board)


def _follow_shunt(board: Table, name: str) -> None:
    """An INA228's narrow range was chosen for another shunt, and may clip behind this one."""
    meter = board[name] or {}
    if meter.get("narrow_range") and not rules.reaches_current(board, name):
        meter["narrow_range"] = False


def _free_fan_pin(board: Table) -> list[str]:
    """The first release had no fan, so files written for it may use that pin otherwise."""
    pin = (board["board_temp"] or {}).get("fan_pin")
    users = [name for name, used in rules.pins(board) if used == pin]
    if len(users) < 2:
        return []
    users.remove("board_temp.fan_pin")
    board["board_temp"]["fan_pin"] = None
    return [
        f"board_temp.fan_pin: GPIO {pin} is {users[0]} in this file, so no fan will be switched; "
        "name another pin, or set fan_pin = false"
    ]
