//! Large designs from a small one: its DEF repeated side by side, in an empty die, or as blocks.

const SECTIONS: [&str; 4] = ["COMPONENTS", "PINS", "SPECIALNETS", "NETS"];
const SUPPLIES: [&str; 2] = ["VDD", "VSS"];

fn numbers(text: &str) -> Vec<i64> {
    text.split_whitespace().filter_map(|word| word.parse().ok()).collect()
}

fn line<'a>(def: &'a str, start: &str) -> &'a str {
    def.lines().find(|line| line.starts_with(start)).unwrap()
}

/// The copies share their supply nets' names, and their straps join where they reach the die's edge.
pub(crate) fn side_by_side(def: &str, copies: i64) -> String {
    repeated(def, copies, moved)
}

/// Without the wires of its signals, which a copy would have to move.
pub(crate) fn unrouted(def: &str) -> String {
    let (head, nets) = def.split_once("\nNETS ").unwrap();
    let statements = nets.split(';').map(|net| net.split("+ ROUTED").next().unwrap());
    format!("{head}\nNETS {}", Vec::from_iter(statements).join(";"))
}

/// The straps of a layer that runs across then join those of the next copy.
pub(crate) fn with_straps_to_the_edges(def: &str, layer: &str) -> String {
    let width = numbers(line(def, "DIEAREA"))[2];
    let stretched = |text: &str| match (text.split_once("+ SHAPE STRIPE"), &numbers(text)[..]) {
        (Some((head, _)), &[_, _, y, _, other])
            if y == other && head.contains(&format!(" {layer} ")) =>
        {
            format!("{head}+ SHAPE STRIPE ( 0 {y} ) ( {width} {y} )\n")
        }
        _ => format!("{text}\n"),
    };
    def.lines().map(stretched).collect()
}

/// In a die so many times as wide, with the same grid. The rest of its rows hold a filler of so many sites.
pub(crate) fn in_empty_die(def: &str, times: i64, (filler, sites): (&str, i64)) -> String {
    let mut fillers = String::new();
    for (row, text) in def.lines().filter(|line| line.starts_with("ROW ")).enumerate() {
        let ([x, y, count, _, step, _], facing) =
            (numbers(text).try_into().unwrap(), text.split(' ').nth(5).unwrap());
        for at in 0..count / sites {
            fillers += &format!(
                "- FILLER_{row}_{at} {filler} + PLACED ( {} {y} ) {facing} ;\n",
                x + at * sites * step
            );
        }
    }
    repeated(def, times, |section, body, copy, by| match (section, copy) {
        ("COMPONENTS", 1..) => moved(section, &fillers, copy, by),
        ("PINS" | "NETS", 1..) => String::new(),
        _ => moved(section, body, copy, by),
    })
}

/// The demo with the whole of its top straps for supply pins, as a block has them.
pub(crate) fn with_strap_pins(def: &str) -> String {
    let width = numbers(line(def, "DIEAREA"))[2];
    def.replace(
        "( 1000 1000 ) + FIXED ( 1000 ",
        &format!("( {} 1000 ) + FIXED ( 1000 ", width - 1000),
    )
}

/// That as a macro's LEF, and the DEF of a top level with rows of it. A short wire joins the straps of
/// each block to those of the next. Each row has supply pins at its left end.
pub(crate) fn as_blocks(def: &str, columns: i64, rows: i64) -> [String; 2] {
    let ([.., width, height], name) = (
        <[i64; 4]>::try_from(numbers(line(def, "DIEAREA"))).unwrap(),
        line(def, "DESIGN").split(' ').nth(1).unwrap(),
    );
    let (um, pitch) = (|length: i64| length as f64 / 1000.0, height + 10_000);
    let mut lef = format!("MACRO {name}\nCLASS BLOCK ;\nSIZE {} BY {} ;\n", um(width), um(height));
    let (mut pins, mut nets) = (String::new(), String::new());
    for (net, role) in SUPPLIES.into_iter().zip(["POWER", "GROUND"]) {
        let statement =
            def.split(&format!("- {net} + NET {net} ")).nth(1).unwrap().split(';').next().unwrap();
        let (mut wires, ports) = (Vec::new(), statement.split("+ PORT").skip(1).map(numbers));
        lef += &format!("PIN {net}\nDIRECTION INOUT ;\nUSE {role} ;\n");
        pins += &format!("- {net} + NET {net} + SPECIAL + DIRECTION INOUT + USE {role}\n");
        for [_, _, right, half, x, y] in ports.map(|port| <[i64; 6]>::try_from(port).unwrap()) {
            lef += &format!(
                "PORT\nLAYER M5 ;\nRECT {} {} {} {} ;\nEND\n",
                um(x - half),
                um(y - half),
                um(x + right),
                um(y + half)
            );
            for y in (0..rows).filter(|_| x == half).map(|row| y + row * pitch) {
                pins += &format!(
                    "+ PORT + LAYER M5 ( -{half} -{half} ) ( {half} {half} ) + FIXED ( {x} {y} ) N\n"
                );
                let joints = (0..columns).map(|column| column * width);
                wires.extend(joints.map(|x| {
                    format!(
                        "M5 {} + SHAPE STRIPE ( {} {y} ) ( {} {y} )",
                        2 * half,
                        (x - 2 * half).max(0),
                        x + 2 * half
                    )
                }));
            }
        }
        (lef, pins) = (lef + &format!("END {net}\n"), pins + ";\n");
        nets += &format!(
            "- {net} ( PIN {net} ) ( * {net} ) + USE {role}\n+ ROUTED {} ;\n",
            wires.join("\nNEW ")
        );
    }
    lef += &format!("PIN clk\nDIRECTION INPUT ;\nEND clk\nEND {name}\n");
    let blocks = || {
        (0..rows).flat_map(|row| {
            (0..columns)
                .map(move |column| (format!("b{row}_{column}"), column * width, row * pitch))
        })
    };
    let placed: String = blocks()
        .map(|(block, x, y)| format!("- {block} {name} + FIXED ( {x} {y} ) N ;\n"))
        .collect();
    let clocked: String = blocks().map(|(block, ..)| format!("( {block} clk )\n")).collect();
    let top = format!(
        "VERSION 5.8 ;\nDESIGN top ;\nUNITS DISTANCE MICRONS 1000 ;\nDIEAREA ( 0 0 ) ( {} {} ) ;\nCOMPONENTS {} ;\n{placed}END COMPONENTS\n\
         PINS 3 ;\n- clk + NET clk + DIRECTION INPUT + USE SIGNAL ;\n{pins}END PINS\nSPECIALNETS 2 ;\n{nets}END SPECIALNETS\n\
         NETS 1 ;\n- clk ( PIN clk )\n{clocked};\nEND NETS\nEND DESIGN\n",
        columns * width,
        rows * pitch,
        columns * rows
    );
    [lef, top]
}

/// `copy` gives a section's statements for the copy of that number, moved by so much.
fn repeated(def: &str, copies: i64, copy: impl Fn(&str, &str, i64, i64) -> String) -> String {
    let die = line(def, "DIEAREA");
    let width = numbers(die)[2];
    let mut text = def[..def.find("\nCOMPONENTS ").unwrap()]
        .replace(die, &die.replacen(&width.to_string(), &(copies * width).to_string(), 1));
    for section in SECTIONS {
        let start = def.find(&format!("\n{section} ")).unwrap();
        let (_, body) =
            def[start..def.find(&format!("\nEND {section}")).unwrap()].split_once(';').unwrap();
        let all: String = (0..copies).map(|at| copy(section, body, at, at * width)).collect();
        text += &format!("\n{section} {} ;{all}\nEND {section}", all.matches(';').count());
    }
    text + "\nEND DESIGN\n"
}

fn moved(section: &str, body: &str, copy: i64, by: i64) -> String {
    let (mut text, mut before) = (String::new(), ["", ""]);
    for word in body.split_whitespace() {
        let is_name = match before {
            [_, "-" | "NET"] | ["(", "PIN"] => true,
            [_, "("] => section == "NETS" && word != "PIN",
            _ => false,
        };
        let is_supply_net = SUPPLIES.contains(&word)
            && (before[1] == "NET" || section == "SPECIALNETS" && before[1] == "-");
        // A pin's own shapes are relative to its place.
        let is_x = before[1] == "("
            && (section == "SPECIALNETS" || ["PLACED", "FIXED"].contains(&before[0]));
        text.push(if word == "-" || word == "NEW" { '\n' } else { ' ' });
        match word.parse::<i64>() {
            Ok(x) if is_x => text += &(x + by).to_string(),
            _ if is_name && copy > 0 && !is_supply_net => text += &format!("tile{copy}_{word}"),
            _ => text += word,
        }
        before = [before[1], word];
    }
    text
}
