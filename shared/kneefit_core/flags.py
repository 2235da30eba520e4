"""The one table of health flags. Everything that shows or stores a flag reads it from here."""

RS_RISEN = "rs_risen"
FILL_LOST = "fill_lost"
VOLTAGE_LOST = "voltage_lost"
NO_POWER = "no_power"
INTERMITTENT = "intermittent"
WEAK = "weak"
CURRENT_LOST = "current_lost"
SHADED = "shaded"
BACKFLOW = "backflow"

_SWAP = " If you have changed the panel, run kneefit new-panel."

# Name, title, the unit of its size, why it is urgent if it is, and what to check.
# The log stores a flag as its place here, so rows are only ever added at the end. It has room
# for 128. The last two texts together fit the 255 characters of a state in Home Assistant.
TABLE = (
    (
        RS_RISEN,
        "Series resistance risen",
        "ohm",
        "A bad joint gets hot and can start a fire. Never unplug it under load.",
        "Make sure that no cell is covered, then check the connectors, joints and fuses from the "
        "junction box to the converter." + _SWAP,
    ),
    (
        FILL_LOST,
        "Fill factor lost",
        "share of power",
        "",
        "Clean the glass, then look for cracked cells, browning and hot spots. With panels in "
        "parallel, check the connectors of each." + _SWAP,
    ),
    (
        VOLTAGE_LOST,
        "Voltage lost",
        "share of voltage",
        "",
        "Clear any snow or cover, then check the junction box for a shorted bypass diode." + _SWAP,
    ),
    (
        NO_POWER,
        "No power",
        "day",
        "",
        "Clear any snow, then check the cable, the fuse, the controller and the bypass diodes.",
    ),
    (
        INTERMITTENT,
        "Intermittent contact",
        "time",
        "A contact that opens under load arcs and can start a fire.",
        "Cover the panel, then check every connector, terminal and fuse holder.",
    ),
    (
        WEAK,
        "Weak panel",
        "share of power",
        "",
        "First rule out a bad joint, which can get dangerously hot; never unplug one under "
        "load. Then look for a long thin cable, and for cracked or browned cells.",
    ),
    (
        CURRENT_LOST,
        "Current lost",
        "share of current",
        "",
        "Clear any dirt or snow. With panels in parallel, check the connectors of each." + _SWAP,
    ),
    (
        SHADED,
        "Lasting shade",
        "day",
        "",
        "Look for a leaf, droppings, snow or shade, and then for a broken cell.",
    ),
    (
        BACKFLOW,
        "Current flows into the panel",
        "A",
        "The battery is heating the panel, which can start a fire.",
        "Disconnect the panel. Check its bypass diodes, and the sign of the current sensor.",
    ),
)
FLAGS = tuple([row[0] for row in TABLE])

_HOT_WATTS = 5.0  # in one connector: about as much as makes it too hot to hold


def is_urgent(flag: str, sudden: bool, watts: float) -> bool:
    """Whether a finding is a danger, and not only a loss. A slight, slow rise in Rs is none."""
    if flag == RS_RISEN:
        return sudden or watts >= _HOT_WATTS
    return bool(TABLE[FLAGS.index(flag)][3])
