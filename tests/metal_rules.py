"""Counts the design-rule violations that an ECO adds to the supplies' metal, with KLayout.

    metal_rules.py BEFORE.def AFTER.def LEF...

It shares no code with droop. KLayout reads the shapes, and the rules are read here. Each new
violation is a line of output, and the last line counts the shapes that were added.
"""

import re
import sys
import tempfile
from pathlib import Path

from klayout import db

DBU = 0.00025
NUMBER = r"([\d.]+)"


def length(text):
    return round(float(text) / DBU)


def read_rules(lefs):
    """The text of each routing or cut layer, from the bottom up."""
    text = re.sub(r"#.*", "", "".join(Path(lef).read_text(errors="replace") for lef in lefs))
    layers = re.findall(r"(?ms)^\s*LAYER\s+(\S+)\s*$(.*?)^\s*END\s+\1\s*$", text)
    return {name: " ".join(body.split()) for name, body in layers if re.search(r"TYPE\s+(ROUTING|CUT)", body)}


def read_supplies(path, lefs):
    """The merged metal and cuts of the special nets, by layer."""
    options = db.LoadLayoutOptions()
    config = options.lefdef_config
    config.dbu, config.lef_files, config.read_lef_with_def = DBU, lefs, False
    config.macro_resolution_mode = 1
    config.produce_lef_pins = config.produce_obstructions = config.produce_pins = False
    config.produce_labels = config.produce_lef_labels = config.produce_blockages = config.produce_fills = False
    # KLayout merges no shapes whose properties differ.
    config.net_property_name = config.instance_property_name = config.pin_property_name = None
    options.lefdef_config = config
    layout = db.Layout()
    text = Path(path).read_text(errors="replace")
    with tempfile.NamedTemporaryFile("w", suffix=".def") as bare:
        bare.write(re.sub(r"(?ms)^NETS .*?^END NETS", "", text))
        bare.flush()
        layout.read(bare.name, options)
    design = layout.cell(re.search(r"(?m)^\s*DESIGN\s+(\S+)", text)[1])
    regions = {}
    for index in layout.layer_indexes():
        name = layout.get_info(index).name.split(".")[0]
        regions.setdefault(name, db.Region()).insert(design.begin_shapes_rec(index))
    return {name: region.merged() for name, region in regions.items()}


def wider_than(metal, width):
    return metal.sized(-(width // 2) + 1).sized(width // 2 - 1)


def spacing_table(rule):
    """Each as a least width, a least length side by side, and a space."""
    plain = [(0, 0, length(space)) for space in re.findall(rf"(?<![A-Z])(?:SPACING|DEFAULT) {NUMBER} (?:;|CUTCLASS)", rule.split("CORNERSPACING")[0])]
    ranges = [(length(width), 0, length(space)) for space, width in re.findall(rf"SPACING {NUMBER} RANGE {NUMBER}", rule)]
    table = re.search(r"PARALLELRUNLENGTH ([^;]*);", rule)
    if table:
        runs, *rows = (part.split() for part in table[1].split("WIDTH"))
        ranges += [(length(row[0]), length(run), length(space)) for row in rows for run, space in zip(runs, row[1:], strict=True)]
    return plain + ranges


def violations(name, rules, metal):
    """Each as the rule's name and a region that marks it."""
    rule, shapes = rules[name], metal[name]
    for width, run, space in spacing_table(rule):
        near = shapes.space_check(space, False, db.Metrics.Projection if run else db.Metrics.Euclidian, None, run or None)
        # A rule for wide metal holds only along the edges of the wide part.
        edges = near.edges() & wider_than(shapes, width).edges() if width else near.edges()
        marks = near.polygons(1).interacting(edges.with_length(run, None, False))
        yield f"spacing {space * DBU:g}", marks
    if "TYPE CUT" in rule:
        layers = list(rules)
        for side, other in (("BELOW", layers[layers.index(name) - 1]), ("ABOVE", layers[layers.index(name) + 1])):
            overhangs = re.findall(rf"(?<![A-Z])ENCLOSURE (?:{side} )?{NUMBER} {NUMBER} ;", rule) or [("0", "0")]
            bare = shapes
            for a, b in (pair for overhang in overhangs for pair in (overhang, overhang[::-1])):
                grown = db.Region([cut.bbox().enlarged(length(a), length(b)) for cut in bare.each()])
                grown.merged_semantics = False
                enclosed = [box.bbox().enlarged(-length(a), -length(b)) for box in grown.inside(metal.get(other, db.Region())).each()]
                bare = bare - db.Region(enclosed)
            yield f"enclosure {side.lower()}", bare
        return
    width = re.search(rf"MINWIDTH {NUMBER}", rule) or re.search(rf"(?<![A-Z])WIDTH {NUMBER} ;", rule)
    yield "width", shapes.width_check(length(width[1])).polygons(1)
    for area in re.findall(rf"(?<![A-Z])AREA {NUMBER}", rule):
        yield "area", shapes.with_area(0, round(float(area) / DBU**2), False)
    for area in re.findall(rf"MINENCLOSEDAREA {NUMBER}", rule):
        yield "hole", shapes.holes().with_area(0, round(float(area) / DBU**2), False)
    for step in re.findall(rf"MINSTEP {NUMBER}", rule):
        yield "step", shapes.edges().with_length(0, length(step), False).extended(0, 0, 1, 1)
    if "RECTONLY" in rule:
        yield "rectangles only", shapes.non_rectangles()
    for table in re.findall(r"WIDTHTABLE ([\d. ]+);", rule)[:1]:
        widths = [length(width) for width in table.split()]
        narrow = ((box, min(box.width(), box.height())) for box in (shape.bbox() for shape in shapes.rectangles().each()))
        yield "width table", db.Region([box for box, width in narrow if width < widths[-1] and width not in widths])
    for space, width, within in re.findall(rf"SPACING {NUMBER} ENDOFLINE {NUMBER} WITHIN {NUMBER}", rule):
        ends = shapes.rectangles().edges().with_length(0, length(width), False)
        yield "end of line", ends.extended(length(within), length(within), length(space), 0, False) & shapes


def main(before, after, *lefs):
    rules = read_rules(lefs)
    old, new = (read_supplies(path, list(lefs)) for path in (before, after))
    count = 0
    for name in (name for name in rules if name in new):
        added = new[name] - old.get(name, db.Region())
        if added.is_empty():
            continue
        count += added.count()
        near = {layer: shapes.interacting(added.sized(length(2))) for layer, shapes in new.items()}
        for rule, marks in violations(name, rules, near):
            for mark in marks.interacting(added).each():
                print(f"{name}: {rule} at {mark.bbox().to_dtype(DBU)}")
    print(f"{count} shapes added")


if __name__ == "__main__":
    main(*sys.argv[1:])
